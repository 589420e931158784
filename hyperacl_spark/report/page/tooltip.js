// Shows one tooltip at a time, for the mouse, the keyboard and touch alike.
const GAP_PIXELS = 14; // between a tooltip and its point
const EDGE_PIXELS = 4; // between a tooltip and the window's edge

class Tooltip {
  constructor(parent) {
    this.box = parent.appendChild(element("div", { id: "tip", role: "status", hidden: true }));
    this.ring = parent.appendChild(element("div", { id: "ring", hidden: true }));
    addEventListener("scroll", () => this.place(), true);
    addEventListener("resize", () => this.place());
    addEventListener("keydown", (event) => {
      if (event.key === "Escape") this.hide();
    });
    addEventListener("pointerdown", () => this.hide(), true);
  }

  // Show a text beside the point of the window that locate() returns, and if asked a ring around that point.
  show(text, locate, { ringed = false } = {}) {
    this.locate = locate;
    this.box.hidden = false;
    this.box.textContent = text;
    this.box.classList.toggle("titled", text.includes("\n"));
    this.ring.hidden = !ringed;
    this.place();
  }

  hide() {
    this.box.hidden = true;
    this.ring.hidden = true;
  }

  // Keep the tooltip beside its point, and inside the window while the point is.
  place() {
    if (this.box.hidden) return;
    const moveTo = (part, x, y) => Object.assign(part.style, { left: `${x}px`, top: `${y}px` });
    const { x, y } = this.locate();
    moveTo(this.ring, x, y);
    moveTo(this.box, 0, 0);
    const { width, height } = this.box.getBoundingClientRect();
    const rightmost = document.documentElement.clientWidth - width - EDGE_PIXELS;
    const fitsBelow = y + GAP_PIXELS + height + EDGE_PIXELS <= innerHeight;
    const left = Math.max(EDGE_PIXELS, Math.min(x + GAP_PIXELS, rightmost));
    moveTo(this.box, left, fitsBelow ? y + GAP_PIXELS : y - GAP_PIXELS - height);
  }

  // Hide the tooltip when the mouse or the focus leaves an element. A finger leaves at once, so its tooltip stays.
  hideOnLeaving(target) {
    target.addEventListener("blur", () => this.hide());
    target.addEventListener("pointerleave", (event) => {
      if (event.pointerType !== "touch") this.hide();
    });
  }

  // Let a dotted word show its meaning. In a heading, the button around the word takes the focus.
  explain(word) {
    const target = word.closest("button") ?? Object.assign(word, { tabIndex: 0 });
    const locate = () => {
      const { left, top, height } = word.getBoundingClientRect();
      return { x: left, y: top + height / 2 };
    };
    target.setAttribute("aria-description", word.dataset.tip);
    for (const type of ["pointermove", "focus", "click"]) {
      target.addEventListener(type, () => this.show(word.dataset.tip, locate));
    }
    this.hideOnLeaving(target);
  }
}
