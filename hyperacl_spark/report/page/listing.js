// Makes a table sortable and searchable, and lets its rows open.
const collator = new Intl.Collator("en", { numeric: true });
const normalised = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();
const vertexWords = vertices.map((parts) => parts.map(normalised));

// Return the words of a row's cells that the search looks at. A verdict and a merged number may have a remark.
function wordsOf(line) {
  const texts = [...line.querySelectorAll("td:not(.number)")].map((cell) => cell.textContent);
  const bare = [...line.querySelectorAll(".verdict, .merged")].map((part) => part.textContent.split(" ")[0]);
  return [...texts, ...bare].map(normalised);
}

class Listing {
  constructor(root) {
    this.root = root;
    this.scroller = root.querySelector(".rows");
    this.body = root.querySelector("tbody");
    this.input = root.querySelector("input");
    this.status = root.querySelector("[role=status]");
    this.omitted = root.querySelector(".omitted");
    this.headings = [...root.querySelectorAll("th")].slice(0, -1);
    this.written = [...this.body.rows];
    this.lines = [...this.written]; // in the order shown
    this.words = new Map(this.lines.map((line) => [line, wordsOf(line)]));
    this.opened = new Map();
    for (const line of this.lines) this.prepare(line);
    for (const heading of this.headings) heading.addEventListener("click", () => this.sort(heading));
    this.input.addEventListener("input", () => this.search());
    this.search();
  }

  // Let a row respond, and give its cells their headings, which a narrow screen shows beside them.
  prepare(line) {
    for (const [column, heading] of this.headings.entries()) line.cells[column].dataset.heading = heading.textContent;
    line.lastChild.className = "ids";
    line.setAttribute("aria-expanded", false);
    this.allowTab(line, false);
    line.addEventListener("focusin", () => this.makeCurrent(line));
    line.addEventListener("keydown", (event) => this.onKey(event, line));
    line.addEventListener("click", (event) => {
      const isSelecting = !getSelection().isCollapsed && line.contains(getSelection().anchorNode);
      if (!event.target.closest("a") && !isSelecting) this.show(line, !this.opened.has(line));
    });
  }

  // Tab stops at one row of a table, so that it gets past a thousand. The arrow keys reach the others.
  makeCurrent(line) {
    if (this.current) this.allowTab(this.current, false);
    this.current = line;
    if (line) this.allowTab(line, true);
  }

  allowTab(line, isAllowed) {
    for (const stop of [line, ...line.querySelectorAll("a")]) stop.tabIndex = isAllowed ? 0 : -1;
  }

  // Act on the keys that belong to a row, and leave all others to the browser.
  onKey(event, line) {
    if (event.target !== line || isShortcut(event)) return;
    const shown = this.shownLines();
    const at = shown.indexOf(line);
    const next = { ArrowUp: at - 1, ArrowDown: at + 1, Home: 0, End: shown.length - 1 }[event.key];
    if (shown[next]) {
      shown[next].focus();
    } else if (event.key === "Enter" || event.key === " ") {
      this.show(line, !this.opened.has(line));
    } else {
      return;
    }
    event.preventDefault();
  }

  shownLines() {
    return this.lines.filter((line) => !line.hidden);
  }

  // Return the vertices that have a word that passes a test, and the rows that hold one or have such a word.
  matching(test) {
    const found = new Set([...vertexWords.keys()].filter((vertex) => vertexWords[vertex].some(test)));
    const holdsOne = (list) => list.vertices.some((vertex) => found.has(vertex));
    const lines = this.lines.filter(
      (line) => holdsOne(rows[line.id].members) || holdsOne(rows[line.id].nearby) || this.words.get(line).some(test),
    );
    return { found, lines: new Set(lines) };
  }

  // Show only the rows that match the box. A whole match hides partial ones, so that 17 does not bring up 170.
  search() {
    const typed = this.input.value.trim();
    if (typed === this.searched) return;
    this.searched = typed;
    let match = { found: new Set(), lines: new Set(this.lines) };
    let hiddenPartial = 0;
    if (typed) {
      const letters = [...typed]; // the page holds only the start of a very long id, so the query is cut likewise
      const query = normalised(letters.length > maxIdLength ? `${letters.slice(0, maxIdLength - 1).join("")}…` : typed);
      const whole = this.matching((word) => word === query);
      const partial = this.matching((word) => word.includes(query));
      match = whole.lines.size ? whole : partial;
      hiddenPartial = partial.lines.size - match.lines.size;
    }
    this.found = match.found;
    for (const line of this.lines) {
      line.hidden = !match.lines.has(line);
      if (!line.hidden) line.lastChild.replaceChildren(...leadingBoxes(line.id, this.found));
    }
    for (const line of [...this.opened.keys()]) this.show(line, !line.hidden);
    this.status.textContent = typed
      ? this.outcome(match.lines.size, hiddenPartial)
      : "A heading sorts, and a row opens. ↑ and ↓ go from row to row.";
    this.omitted?.classList.toggle("warning", match.lines.size === 0);
    this.startAtTop();
  }

  // Return what a search found, in words. It claims no more than the page can know.
  outcome(count, hiddenPartial) {
    let text = `${withCommas(count)} of ${withCommas(this.lines.length)} rows.`;
    if (hiddenPartial) text += ` Hidden: ${withCommas(hiddenPartial)} with only a partial match.`;
    if (!this.omitted) return text;
    const rest = count ? "The rest may have more" : "It may be in the rest";
    return `${text} This page holds only part of the result. ${rest}: see below how to look there.`;
  }

  // Sort the rows by a column, rising at first and falling on the next call. Empty cells come last.
  sort(heading) {
    const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    for (const other of this.headings) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    const ranks = heading.dataset.ranks && JSON.parse(heading.dataset.ranks);
    const keyOf = (line, index) => {
      const text = line.cells[heading.cellIndex].textContent;
      if (text === "–") return null;
      return ranks ? ranks[index] : text;
    };
    const keys = new Map(this.written.map((line, index) => [line, keyOf(line, index)]));
    const compare = (a, b) => {
      if (a === null || b === null) return (a === null) - (b === null);
      return sign * (ranks ? a - b : collator.compare(a, b));
    };
    this.lines.sort((a, b) => compare(keys.get(a), keys.get(b)));
    for (const line of this.lines) {
      this.body.append(line);
      if (this.opened.has(line)) this.body.append(this.opened.get(line));
    }
    this.startAtTop();
  }

  startAtTop() {
    this.scroller.scrollTop = 0;
    this.makeCurrent(this.shownLines()[0]);
  }

  // Open or close a row.
  show(line, open) {
    this.opened.get(line)?.remove();
    this.opened.delete(line);
    line.setAttribute("aria-expanded", open);
    if (!open) return;
    const cell = element("td", { colSpan: line.cells.length }, openedContents(line.id, this.found));
    this.opened.set(line, element("tr", { className: "opened" }, cell));
    line.after(this.opened.get(line));
  }

  // Open a row, and put it at the top of the table and the table in the window. A search that hides it is cleared.
  goTo(line) {
    if (line.hidden) {
      this.input.value = "";
      this.search();
    }
    this.show(line, true);
    line.focus({ preventScroll: true });
    line.scrollIntoView({ block: "start" });
  }
}
