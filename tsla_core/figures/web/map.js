// The map on the page: drawing, pointing and the keyboard.

const MAP_KEYS = "Map of the tree. Arrow keys move between branches, Enter opens one, and Escape goes back.";

class MapView {
  /** `open` is called with a node that was clicked, `back` for a step out, and `point` as the pointer moves. */
  constructor(tip, { open, back, point }) {
    Object.assign(this, { tip, open, back, point, cursor: -1 });
    this.plot = el(".plot", { "aria-hidden": "true" });
    [this.pointed, this.picked] = [el(".outline", { hidden: "" }), el(".outline.picked", { hidden: "" })];
    this.spoken = el(".unseen", { "aria-live": "polite" });
    const at = (event) => {
      const { left, top } = this.root.getBoundingClientRect();
      return this.icicle?.nodeAt(event.clientX - left, event.clientY - top) ?? -1;
    };
    const events = {
      onpointermove: (event) => this.moveTo(at(event), event.clientX, event.clientY),
      onpointerleave: () => this.moveTo(-1),
      onblur: () => this.moveTo(-1),
      onclick: (event) => this.enter(at(event)),
      onkeydown: (event) => this.press(event),
    };
    const role = { tabindex: 0, role: "application", "aria-label": MAP_KEYS };
    this.root = el(".map", { ...role, ...events }, this.plot, this.picked, this.pointed, this.spoken);
  }

  draw(icicle) {
    this.icicle = icicle;
    this.moveTo(-1);
    Plotly.react(this.plot, plotOf(icicle));
  }

  /** Frames a node, or nothing for −1. */
  mark(outline, node) {
    const { icicle } = this;
    outline.hidden = !icicle || node < 0 || node === icicle.top || !icicle.tree.holds(icicle.top, node);
    if (outline.hidden) return;
    const { left, right, top, bottom } = icicle.block(node);
    const sides = { left, top, width: right - left, height: bottom - top };
    for (const [side, length] of Object.entries(sides)) outline.style[side] = `${length}px`;
  }

  moveTo(node, x, y) {
    if (this.root.closest(".waiting")) node = -1;
    if (node < 0 && this.cursor < 0) return;
    this.cursor = node;
    this.root.style.cursor = node < 0 ? "" : node === this.icicle.top ? (node ? "zoom-out" : "") : "pointer";
    this.mark(this.pointed, node);
    this.point(node);
    if (node < 0) return this.tip.hide();
    const { name, text, counts, status, estimate, doubt } = this.icicle.pattern.describe(node);
    this.tip.show([`${name} ${text}`, status, estimate, doubt, counts], x, y);
  }

  enter(node) {
    if (node === this.icicle?.top) this.back();
    else if (node >= 0) this.open(node);
  }

  press(event) {
    if (!this.icicle) return;
    const { tree, top } = this.icicle;
    const node = this.cursor < 0 ? top : this.cursor;
    const siblings = node === top ? [] : tree.children[tree.parent[node]];
    const beside = (step) => (node === top ? tree.children[top][0] : siblings[siblings.indexOf(node) + step]);
    const moves = {
      ArrowLeft: beside(-1),
      ArrowRight: beside(1),
      ArrowDown: tree.children[node][0],
      ArrowUp: node === top ? top : tree.parent[node],
    };
    if (event.key in moves) {
      const next = moves[event.key] ?? node;
      const [box, page] = [this.icicle.box(next), this.root.getBoundingClientRect()];
      this.moveTo(next, page.left + box.left, page.top + this.icicle.bottom);
      say(this.spoken, [...this.tip.root.children].map((line) => line.textContent).join(". "));
    } else if (event.key === "Enter" || event.key === " ") this.enter(node);
    else if (event.key === "Escape" || event.key === "Backspace") this.back();
    else return;
    event.preventDefault();
  }
}

function keyOf(tree, frame, icicle) {
  const [low, fills, high] = frame.scale;
  const kinds = Object.keys(tree.key).filter((kind) => kind !== "chance" || frame.factors.some((f) => f.by_chance));
  const example = fills[Math.round(0.6 * fills.length)];
  const sample = (kind) => el(`i.${kind}`, { style: /single|merged/.test(kind) ? { background: example } : {} });
  const bar = el("i.bar", { style: { background: `linear-gradient(to right, ${hardStops(fills)})` } });
  return [
    ...kinds.map((kind) => el("span", {}, sample(kind), tree.key[kind])),
    el("span", {}, `${tree.words.measure} ${low}`, bar, high),
    el("span", {}, `Wider: more ${tree.words.patients.toLowerCase()}`),
    icicle.nUnlabelled > 0 && el("span.more", {}, `${icicle.nUnlabelled.toLocaleString("en")} more without a label: point, or zoom in`),
  ];
}

const hardStops = (fills) => fills.map((c, k) => `${c} ${(100 * k) / fills.length}% ${(100 * (k + 1)) / fills.length}%`);
