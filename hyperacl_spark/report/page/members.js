// Shows the vertices of a table row. members.py writes the data: a list has the `vertices`, by their numbers in the
// page, unless it is empty, and whichever of `seeds`, `firstRank`, `percents`, `ties`, `paths` and `size` its table has.
const { vertices, rows, nearbyCaption, maxIdLength } = JSON.parse(document.getElementById("members").textContent);
for (const row of Object.values(rows)) {
  row.members.vertices ??= [];
  row.nearby ??= { vertices: [] };
}
const notes = [...document.getElementById("notes").content.children];
const LEADING = 12; // a closed row shows so many vertices
const LEADING_HITS = 3; // or so many hits, which take more room

const usesOfName = new Map();
for (const parts of vertices) usesOfName.set(parts.at(-1), (usesOfName.get(parts.at(-1)) ?? 0) + 1);

// Return a vertex as a box with its name. Its id stands beside the name if asked for, or if the name repeats.
function vertexBox(vertex, withId) {
  const [id, name] = vertices[vertex];
  if (name === undefined) return element("code", {}, id);
  const box = element("code", { title: id }, name);
  if (withId || usesOfName.get(name) > 1) box.append(" ", element("small", {}, id));
  return box;
}

// One of a row's two lists, "members" or "nearby". `found` holds the vertices that match the search.
class VertexList {
  constructor(row, kind, found) {
    this.list = row[kind];
    this.isNearby = kind === "nearby";
    this.found = found;
    this.seeds = new Set(this.list.seeds);
    this.indices = [...this.list.vertices.keys()];
    this.hits = this.indices.filter((index) => found.has(this.list.vertices[index]));
  }

  // Return a vertex's place in the cluster, in words.
  standing(index) {
    if (this.list.percents) return `in ${this.list.percents[index]}% of its clusters`;
    return `${this.isNearby ? "outsider, " : ""}rank ${withCommas(this.list.firstRank + index)}`;
  }

  // Return the box of a vertex. In an opened row it has the id and ties; a hit has the id and standing anywhere.
  box(index, isOpened = false) {
    const isHit = this.found.has(this.list.vertices[index]);
    const box = vertexBox(this.list.vertices[index], isOpened || isHit);
    if (isHit) box.append(" ", element("small", { className: "standing" }, this.standing(index)));
    if (isOpened && this.list.ties) box.dataset.ties = this.list.ties[index];
    box.classList.toggle("seed", this.seeds.has(index));
    box.classList.toggle("found", isHit);
    return box;
  }

  // Return the way from a seed to a vertex.
  path(index) {
    const steps = this.list.paths[index];
    const path = element("span", { className: "path" });
    if (steps === null) {
      path.append("only a jump leads here");
    } else if (steps.length === 1) {
      path.append("a seed");
    } else {
      for (const [nth, step] of steps.entries()) {
        if (nth) path.append(" → ");
        if (typeof step === "string") {
          path.append(element("bdi", { className: "edge" }, step));
        } else {
          const [id, name] = vertices[step];
          path.append(element("bdi", {}, name === undefined ? id : `${name} (${id})`));
        }
      }
    }
    return path;
  }

  // Return all vertices that the page holds, one a line if they have paths, and a count of those that it does not.
  whole() {
    const whole = element("div", { className: this.isNearby ? "ids nearby" : "ids" });
    for (const index of this.indices) {
      const box = this.box(index, true);
      whole.append(this.list.paths ? element("div", { className: "reached" }, box, this.path(index)) : box, " ");
    }
    const unlisted = this.list.size - this.indices.length;
    if (unlisted > 0) whole.append(`and ${withCommas(unlisted)} more, not listed here`);
    return whole;
  }
}

// Return the boxes that a closed row shows: the hits among its members and outsiders, or else its first members.
function leadingBoxes(id, found) {
  const members = new VertexList(rows[id], "members", found);
  const nearby = new VertexList(rows[id], "nearby", found);
  const hits = [members, nearby].flatMap((list) => list.hits.map((index) => ({ list, index })));
  if (!hits.length) return members.indices.slice(0, LEADING).flatMap((index) => [members.box(index), " "]);
  const boxes = hits.slice(0, LEADING_HITS).flatMap(({ list, index }) => [list.box(index), " "]);
  if (hits.length > LEADING_HITS) boxes.push(`and ${withCommas(hits.length - LEADING_HITS)} more`);
  return boxes;
}

// Return what a row opens to: its verdict, members, nearest outsiders, edges and figures, and a link to its card.
function openedContents(id, found) {
  const row = rows[id];
  const copies = (numbers) => numbers.map((number) => notes[number].cloneNode(true));
  const caption = (text) => element("p", { className: "note" }, text);
  const contents = element("div", {}, ...copies(row.above));
  if (row.members.paths) contents.append(caption("Members, each with the likeliest path from a seed."));
  contents.append(new VertexList(row, "members", found).whole());
  if (row.nearby.vertices.length) contents.append(caption(nearbyCaption), new VertexList(row, "nearby", found).whole());
  contents.append(...copies(row.below));
  if (document.getElementById(`card-${id}`)) {
    contents.append(element("p", {}, element("a", { href: `#card-${id}` }, "See its drawing")));
  }
  return contents;
}
