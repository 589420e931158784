// Lets the points of a picture be read and chosen by mouse, touch and keyboard.
const AXES_UNITS = 1000; // as in svg.py
const NEAR_PIXELS = 22; // a pointer reads the nearest point within this distance
const MARKER_UNITS = 4; // markers whose centres are closer, in the picture's own units, cover each other
const PREFERRED_PIXELS = 5; // by so much a cluster's point wins over the cell of the grid that it lies on
const NAMED_IN_TOOLTIP = 4; // of the clusters that share a point

class Picture {
  // svg.py writes the tips as [x, y, text]. Those of clusters go on with their number and their row's id.
  constructor(svg, tips, tooltip) {
    this.svg = svg;
    this.tooltip = tooltip;
    const [left, bottom, width, height] = JSON.parse(svg.dataset.axes);
    this.tips = tips.map(([x, y, text, clusters = 0, row]) => {
      return { x: left + (x * width) / AXES_UNITS, y: bottom - (y * height) / AXES_UNITS, text, clusters, row };
    });
    // The arrow keys stop only once where several clusters lie.
    const stopOf = (tip) => (tip.clusters ? `${tip.x} ${tip.y}` : tip);
    this.stops = [...new Map(this.tips.map((tip) => [stopOf(tip), tip])).values()];
    this.stop = 0;
    svg.tabIndex = 0;
    svg.setAttribute("role", "application");
    svg.setAttribute("aria-description", "The arrow keys go from point to point.");
    svg.addEventListener("pointermove", (event) => this.read(this.nearest(event)));
    svg.addEventListener("click", (event) => this.choose(this.nearest(event)));
    svg.addEventListener("keydown", (event) => this.onKey(event));
    svg.addEventListener("focus", () => {
      if (svg.matches(":focus-visible")) this.read(this.stops[this.stop]);
    });
    tooltip.hideOnLeaving(svg);
  }

  onKey(event) {
    if (isShortcut(event)) return;
    const last = this.stops.length - 1;
    const back = Math.max(this.stop - 1, 0);
    const on = Math.min(this.stop + 1, last);
    const next = { ArrowLeft: back, ArrowUp: back, ArrowRight: on, ArrowDown: on, Home: 0, End: last }[event.key];
    if (next !== undefined) {
      this.stop = next;
      this.read(this.stops[next]);
    } else if (event.key === "Enter") {
      this.choose(this.stops[this.stop]);
    } else {
      return;
    }
    event.preventDefault();
  }

  // Return where a tip lies in the window.
  locate(tip, toWindow = this.svg.getScreenCTM()) {
    return new DOMPoint(tip.x, tip.y).matrixTransform(toWindow);
  }

  // Return the tip that a pointer's event means, or undefined.
  nearest(event) {
    const toWindow = this.svg.getScreenCTM();
    let best = { distance: NEAR_PIXELS };
    for (const tip of this.tips) {
      const { x, y } = this.locate(tip, toWindow);
      const distance = Math.hypot(x - event.clientX, y - event.clientY) - (tip.clusters ? PREFERRED_PIXELS : 0);
      if (distance < best.distance) best = { distance, tip };
    }
    return best.tip;
  }

  // Return the tips of all clusters whose markers this tip's covers, or else the tip alone.
  sharing(tip) {
    if (!tip.clusters) return [tip];
    return this.tips.filter((other) => other.clusters && Math.hypot(other.x - tip.x, other.y - tip.y) < MARKER_UNITS);
  }

  // Show the tooltip of a tip, or none.
  read(tip) {
    this.svg.style.cursor = tip?.clusters ? "pointer" : "";
    if (!tip) return this.tooltip.hide();
    const tips = this.sharing(tip);
    let text = tip.text;
    if (tips.length > 1) {
      const titles = tips.slice(0, NAMED_IN_TOOLTIP).map((one) => one.text.split("\n")[0]);
      if (tips.length > NAMED_IN_TOOLTIP) titles.push("…");
      text = [Picture.count(tips), ...titles].join("\n");
    }
    this.tooltip.show(text, () => this.locate(tip), { ringed: true });
  }

  // Go to the row of a point's cluster. If the point stands for several, offer them all below the picture.
  choose(tip) {
    this.offer?.remove();
    this.read(tip);
    if (!tip?.clusters) return;
    const tips = this.sharing(tip);
    const lines = tips.map(({ text, row }) => {
      const [title, figures] = text.split("\n");
      return element("li", {}, element(row ? "a" : "bdi", row ? { href: `#${row}` } : {}, title), `: ${figures}`);
    });
    this.offer = element("div", { className: "offer", tabIndex: -1 }, Picture.count(tips), element("ul", {}, ...lines));
    this.svg.after(this.offer);
    if (tips.length === 1 && tip.row) {
      this.offer.querySelector("a").click();
      this.offer.remove();
    } else {
      this.offer.focus();
    }
    this.tooltip.hide();
  }

  // Return a heading that counts the clusters of some tips.
  static count(tips) {
    const count = tips.reduce((sum, tip) => sum + tip.clusters, 0);
    return `${withCommas(count)} ${count === 1 ? "cluster" : "clusters"} at this point`;
  }
}
