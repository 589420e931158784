// Adds sorting, search, member lists and tooltips to the report. Users' text enters the page only as text nodes.
"use strict";
const { vertices, rows, nearbyCaption } = JSON.parse(document.getElementById("members").textContent);
const LEADING = 12;
const NEAR_PIXELS = 22;
const collator = new Intl.Collator("en", { numeric: true });
const normalised = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();
const searchable = vertices.map((parts) => parts.map(normalised));
const uses = new Map(); // of each name: one that repeats needs its id beside it
for (const parts of vertices) uses.set(parts.at(-1), (uses.get(parts.at(-1)) ?? 0) + 1);
const withCommas = (count) => count.toLocaleString("en");

// Return a new element with some properties and children.
function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// Return a box for each of some vertices of a list, given by index. Those in `found`, the search's matches, are marked.
function vertexTags(row, places, found) {
  const seeds = new Set(row.seeds);
  return places.flatMap((place) => {
    const [id, name] = vertices[row.members[place]];
    const tag = element("code", name === undefined ? {} : { title: id }, name ?? id);
    const isFound = found.has(row.members[place]);
    if (name !== undefined && (uses.get(name) > 1 || isFound)) tag.append(element("small", {}, id));
    if (row.ties) tag.dataset.ties = row.ties[place];
    tag.classList.toggle("seed", seeds.has(place));
    tag.classList.toggle("found", isFound);
    return [tag, " "];
  });
}

// Return a paragraph with all vertices of a list that the page holds, and a count of those that it does not.
function vertexList(row, found, className = "ids") {
  const list = element("p", { className });
  for (const piece of vertexTags(row, [...row.members.keys()], found)) list.append(piece);
  const unlisted = row.size - row.members.length;
  if (unlisted > 0) list.append(`and ${withCommas(unlisted)} more, not listed here`);
  return list;
}

// Makes a table sortable and searchable, and lets its rows open to their members.
class Listing {
  constructor(root) {
    this.body = root.querySelector("tbody");
    this.input = root.querySelector("input");
    this.status = root.querySelector("[role=status]");
    this.headings = [...root.querySelectorAll("th")];
    this.lines = [...this.body.rows];
    this.opened = new Map();
    this.words = this.lines.map((line) =>
      [...line.querySelectorAll("td:not(.number)")].map((cell) => normalised(cell.textContent)),
    );
    for (const line of this.lines) {
      line.tabIndex = 0;
      line.lastChild.className = "ids";
      line.setAttribute("aria-expanded", false);
      line.onclick = () => this.show(line, !this.opened.has(line));
      line.onkeydown = (event) => event.key === "Enter" && line.click();
    }
    this.headings.slice(0, -1).forEach((heading, column) => (heading.onclick = () => this.sort(column)));
    this.input.oninput = () => this.search();
    this.search();
  }

  // Show only the rows that match the search. A whole match hides partial ones, so that 17 does not bring up 170.
  search() {
    const query = normalised(this.input.value.trim());
    for (const matches of [(text) => text === query, (text) => text.includes(query)]) {
      this.found = new Set(query ? [...searchable.keys()].filter((vertex) => searchable[vertex].some(matches)) : []);
      this.lines.forEach((line, i) => {
        const row = rows[line.id];
        const places = [...row.members.keys()];
        const hits = places.filter((place) => this.found.has(row.members[place]));
        line.hidden = Boolean(query) && !hits.length && !this.words[i].some(matches);
        if (line.hidden) return;
        line.lastChild.replaceChildren(...vertexTags(row, (hits.length ? hits : places).slice(0, LEADING), this.found));
      });
      if (this.lines.some((line) => !line.hidden)) break;
    }
    for (const line of [...this.opened.keys()]) this.show(line, !line.hidden);
    const count = this.lines.filter((line) => !line.hidden).length;
    this.status.textContent = query
      ? `${withCommas(count)} of ${withCommas(this.lines.length)} rows`
      : "Click a heading to sort, and a row to see its members.";
  }

  // Sort the rows by a column, rising at first and falling on the next call. Empty cells come last.
  sort(column) {
    const heading = this.headings[column];
    const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    for (const other of this.headings) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    const text = (line) => line.cells[column].textContent;
    const number = (line) => Number(text(line).replaceAll(",", ""));
    const whole = this.lines.every((line) => /^-?\d+$/.test(text(line)));
    const numeric = whole || heading.classList.contains("number");
    const compare = (a, b) => (numeric && number(a) - number(b)) || collator.compare(text(a), text(b));
    const empty = (line) => text(line) === "–";
    for (const line of [...this.lines].sort((a, b) => empty(a) - empty(b) || sign * compare(a, b))) {
      this.body.append(line, this.opened.get(line) ?? "");
    }
  }

  // Open or close the members, nearest outsiders and notes below a row.
  show(line, open) {
    this.opened.get(line)?.remove();
    this.opened.delete(line);
    line.setAttribute("aria-expanded", open);
    if (!open) return;
    const row = rows[line.id];
    const notes = element("p", { className: "note" }, row.notes.join(" "), " ");
    const card = document.getElementById(`card-${line.id}`);
    const onclick = () => void (card.open = true);
    if (card) notes.append(element("a", { href: `#${card.id}`, onclick }, "See its drawing"));
    const cell = element("td", { colSpan: line.cells.length }, vertexList(row, this.found));
    if (row.nearby) {
      cell.append(element("p", { className: "note" }, nearbyCaption), vertexList(row.nearby, this.found, "ids nearby"));
    }
    cell.append(notes);
    this.opened.set(line, element("tr", { className: "opened" }, cell));
    line.after(this.opened.get(line));
  }

  // Clear the search, open a row and scroll to it.
  goTo(line) {
    this.input.value = "";
    this.search();
    this.show(line, true);
    line.scrollIntoView({ block: "center" });
    line.focus({ preventScroll: true });
  }
}

const listings = [...document.querySelectorAll(".listing")].map((root) => new Listing(root));
for (const button of document.querySelectorAll(".more")) {
  button.onclick = () => button.parentNode.replaceWith(vertexList(rows[button.dataset.row], new Set()));
}

const tip = document.body.appendChild(element("div", { id: "tip", role: "tooltip", hidden: true }));
const ring = document.body.appendChild(element("div", { id: "ring", hidden: true }));
const hideTip = () => void (tip.hidden = ring.hidden = true);
const moveTo = (box, x, y) => Object.assign(box.style, { left: `${x}px`, top: `${y}px` });

// Show the tooltip beside a point of the window, without letting it leave the window.
function showTip(text, x, y) {
  Object.assign(tip, { textContent: text, className: text.includes("\n") ? "titled" : "", hidden: false });
  moveTo(tip, 0, 0);
  const { width, height } = tip.getBoundingClientRect();
  const left = Math.max(4, Math.min(x + 14, document.documentElement.clientWidth - width - 4));
  moveTo(tip, left, y + height + 20 > innerHeight ? y - height - 14 : y + 14);
}

for (const word of document.querySelectorAll("[data-tip]")) {
  word.onpointermove = (event) => showTip(word.dataset.tip, event.clientX, event.clientY);
  word.onpointerleave = hideTip;
}

// A picture's tips are [x, y, text] in its own units, and then the place of a seed set if a click leads to one.
for (const picture of document.querySelectorAll("svg[data-tips]")) {
  const tips = JSON.parse(picture.dataset.tips);
  const nearest = (event) => {
    const toScreen = picture.getScreenCTM();
    let best = null;
    for (const [x, y, text, place] of tips) {
      const at = new DOMPoint(x, y).matrixTransform(toScreen);
      const away = Math.hypot(at.x - event.clientX, at.y - event.clientY) - (place === undefined ? 0 : 5);
      if (away < (best?.away ?? NEAR_PIXELS)) best = { at, away, text, place };
    }
    return best;
  };
  picture.onpointermove = picture.onpointerdown = (event) => {
    const near = nearest(event);
    picture.style.cursor = near?.place === undefined ? "" : "pointer";
    if (!near) return hideTip();
    showTip(near.text, near.at.x, near.at.y);
    moveTo(Object.assign(ring, { hidden: false }), near.at.x, near.at.y);
  };
  picture.onpointerleave = (event) => event.pointerType === "touch" || hideTip();
  picture.onclick = (event) => {
    const line = document.getElementById(`s${nearest(event)?.place}`);
    if (line) listings.find((listing) => listing.lines.includes(line)).goTo(line);
  };
}
addEventListener("scroll", hideTip, true);
