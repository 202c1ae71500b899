// The row figure, as laid out by figures/layout.py, in SVG. Its head, with the axis, stays in view.

const ANCHORS = { left: "start", center: "middle", right: "end" };

function markSvg([x, y, shape, size, fill, edge]) {
  const r = size / 2;
  const paint = `fill="${fill}" stroke="${edge}" stroke-width="${{ ring: 2, cross: 1.5 }[shape] ?? 1}"`;
  const outline = {
    square: `m${-r} ${-r}h${size}v${size}h${-size}z`,
    diamond: `m0 ${-1.3 * r}l${1.3 * r} ${1.3 * r}l${-1.3 * r} ${1.3 * r}l${-1.3 * r} ${-1.3 * r}z`,
    cross: `m${-r} ${-r}l${size} ${size}m0 ${-size}l${-size} ${size}`,
    left: `m${-r} 0l${size} ${-r}v${size}z`,
    right: `m${r} 0l${-size} ${-r}v${size}z`,
  }[shape];
  return outline ? `<path d="M${x} ${y}${outline}" ${paint}/>` : `<circle cx="${x}" cy="${y}" r="${r}" ${paint}/>`;
}

const lineSvg = ([points, colour, width, dashed]) =>
  `<path d="M${points.join(" ")}" fill="none" stroke="${colour}" stroke-width="${width}"` +
  `${dashed ? ' stroke-dasharray="4 3"' : ""}/>`;

const textSvg = ([x, y, text, colour, anchor, size, bold]) =>
  `<text x="${x}" y="${(y + 0.35 * size).toFixed(1)}" fill="${colour}" font-size="${size}" ` +
  `text-anchor="${ANCHORS[anchor]}"${bold ? ' font-weight="bold"' : ""}>${escaped(text)}</text>`;

class RowsView {
  /** `open` is called with the code of a row that was clicked, and `point` as the pointer moves. */
  constructor(root, tip, { open, point }) {
    Object.assign(this, { root, tip, point });
    const targetOf = (event) => this.scene.targets[event.target.dataset.row];
    const events = {
      onpointermove: (event) => this.moveTo(targetOf(event), event.clientX, event.clientY),
      onpointerleave: () => this.moveTo(),
      onfocusout: () => this.moveTo(),
      onclick: (event) => targetOf(event) && open(targetOf(event)[1]),
      onkeydown: (event) => this.press(event, () => open(targetOf(event)[1])),
    };
    [this.head, this.body] = [el(".head"), el(".body", events)];
    root.classList.add("tsla-figure", "rows");
    fill(root, this.head, this.body);
  }

  draw(scene, theme) {
    if (scene === this.scene) return;
    const held = this.body.contains(document.activeElement) && this.scene.targets[document.activeElement.dataset.row];
    const { width, height, head, bands, lines, marks, texts, targets } = (this.scene = scene);
    const svg = (top, bottom, ...parts) =>
      `<svg viewBox="0 ${top} ${width} ${bottom - top}" font-family="${theme.family}">${parts.flat().join("")}</svg>`;
    const rows = targets.map(([y, code, hover], row) => {
      const tall = (targets[row + 1]?.[0] ?? y + 25) - y;
      return (
        `<rect class="row" data-row="${row}" data-code="${escaped(code)}" y="${y - 12.5}" width="${width}" ` +
        `height="${tall}" tabindex="${row ? -1 : 0}" role="button" aria-label="${escaped(hover.join(" "))}"/>`
      );
    });
    const isAbove = (y) => y < head;
    this.head.innerHTML = svg(
      0,
      head,
      lines.filter(([points]) => isAbove(points[1])).map(lineSvg),
      texts.filter((text) => isAbove(text[1])).map(textSvg),
    );
    this.body.innerHTML = svg(
      head,
      height,
      bands.map(([top, bottom]) => `<rect y="${top}" width="${width}" height="${bottom - top}" fill="${theme.band}"/>`),
      lines.map(lineSvg),
      marks.map(markSvg),
      texts.filter((text) => !isAbove(text[1])).map(textSvg),
      rows,
    );
    this.tip.hide();
    if (held) this.rowOf(held[1])?.focus({ preventScroll: true });
  }

  rowOf(code) {
    return this.body.querySelector(`[data-row="${this.scene?.targets.findIndex((target) => target[1] === code)}"]`);
  }

  /** Gives the class to this code's row alone. */
  mark(name, code) {
    this.body.querySelector(`.${name}`)?.classList.remove(name);
    this.rowOf(code)?.classList.add(name);
  }

  moveTo(target, x, y) {
    this.point(target?.[1]);
    if (target && !this.root.classList.contains("waiting")) this.tip.show(target[2], x, y);
    else this.tip.hide();
  }

  press(event, open) {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    const next = this.body.querySelector(`[data-row="${+event.target.dataset.row + step}"]`);
    if (next) {
      next.focus();
      const { left, top, width } = next.getBoundingClientRect();
      this.moveTo(this.scene.targets[next.dataset.row], left + width / 3, top + 10);
    } else if (event.key === "Enter" || event.key === " ") open();
    else return;
    event.preventDefault();
  }
}
