// The map as plain shapes, for the screen's width and the branch in focus. figures/map/layout.py is for print.

const [NARROWEST, PARTED, TINTED, PAD, REACH] = [2.5, 4, 10, 4, 5];
const [FEW_CODES, FEW_FLAGS, MOST_FLAGS] = [25, 16, 60];

/** Thin blocks are widened over their neighbours. This is the part of one that the others leave in view. */
function uncovered({ left, right, top, bottom }, others) {
  for (const other of others) {
    if (other.bottom <= top || other.top >= bottom || other.right <= left || other.left >= right) continue;
    if (other.left <= left) left = Math.min(other.right, right);
    else if (other.right >= right) right = other.left;
  }
  return { left, right, top, bottom };
}

class Icicle {
  constructor(pattern, top, width, height, found) {
    const { tree } = pattern;
    Object.assign(this, { pattern, tree, top, width, height, theme: tree.theme, ruler: tree.ruler });
    Object.assign(this, { boxes: [], lines: [], outlines: [], marks: [], texts: [], labelled: new Set() });
    this.bottom = Math.round((tree.nCodes[top] <= FEW_CODES ? 0.78 : 0.6) * height);
    this.foot = this.bottom + 9;
    this.last = Math.min(tree.levelsBelow[top], tree.bands.length - 1);
    this.edges = tree.bands[this.last].map((share) => Math.round(share * this.bottom));
    this.drawBlocks();
    this.drawFlags(found);
  }

  /** A node's own band, and the foot of the map where it is the last one drawn. */
  box(node) {
    const { tree, top } = this;
    const unit = this.width / tree.width[top];
    const left = (tree.left[node] - tree.left[top]) * unit;
    const level = Math.min(tree.depth[node] - tree.depth[top], this.last);
    const isEnd = level === this.last || tree.isLeaf(node);
    const bottom = isEnd ? this.bottom : this.edges[level + 1];
    return { left, right: left + tree.width[node] * unit, top: this.edges[level], bottom, isEnd };
  }

  /** The node with all beneath it, and never too thin to see. */
  block(node) {
    const { left, right, top } = this.box(node);
    const more = Math.max(NARROWEST - (right - left), 0) / 2;
    return { left: left - more, right: right + more, top, bottom: this.bottom };
  }

  drawBlocks() {
    const { tree, pattern, theme } = this;
    // A factor's top has its full colour, and the codes merged into it a tint.
    const [tinted, doubtful, coloured] = [[], [], []];
    const visit = (node, isCovered) => {
      const [box, factor, isMixed] = [this.box(node), pattern.factorOf(node), pattern.mixed.has(node)];
      const isWide = box.right - box.left >= PARTED;
      if (factor && !isCovered && !(isMixed && box.isEnd)) {
        const block = { ...this.block(node), bottom: isMixed ? box.bottom : this.bottom };
        const { bottom } = box.right - box.left >= TINTED ? box : block;
        const isTop = pattern.changes.has(node) && !factor.by_chance;
        if (!isTop || bottom < block.bottom) (factor.by_chance ? doubtful : tinted).push({ ...block, fill: factor.tint });
        if (isTop) coloured.push({ ...block, bottom, fill: factor.fill });
      } else if (isMixed && !box.isEnd) this.boxes.push({ ...box, fill: theme.path });
      if (isWide && tree.depth[node] - tree.depth[this.top] <= this.last) {
        this.part(node, factor, box);
        if (!(isMixed && box.isEnd)) this.label(node, factor, box);
      }
      if (isMixed || (isWide && !box.isEnd)) for (const child of tree.children[node]) visit(child, !isMixed);
    };
    this.boxes.push({ left: 0, right: this.width, top: 0, bottom: this.bottom, fill: theme.dropped });
    visit(this.top, false);
    this.boxes.push(...tinted, ...doubtful, ...coloured);
    this.hatched = doubtful.map((box) => uncovered(box, coloured));
  }

  /** The lines above a node and at its sides; inside a merged block they are faint and dashed. */
  part(node, factor, { left, right, top }) {
    if (node === this.top) return;
    const parent = this.tree.parent[node];
    const isInner = Boolean(factor) && this.pattern.factorOf(parent) === factor;
    const points = [[left, top], [right, top]];
    if (left > this.box(parent).left + 0.5) points.unshift([left, this.bottom]);
    if (parent === this.top && right < this.width - 0.5) points.push([right, this.bottom]);
    const width = parent === this.top && !isInner ? 2 : 1;
    this.lines.push({ points, colour: this.theme.paper, width, dashed: isInner, opacity: isInner ? 0.75 : 1 });
  }

  label(node, factor, box) {
    const { tree, ruler } = this;
    const [step, room] = [1.2 * ruler.size, box.right - box.left - 2 * PAD];
    const nLines = Math.max(Math.floor((box.bottom - box.top - 3) / step), node === this.top ? 1 : 0);
    const fits = (lines) => lines.length <= nLines && lines.every((line) => ruler.width(line, true) <= room);
    const [code, isHead] = [tree.code[node], factor?.head === node];
    const broken = (name) => [[name], name.split(" "), name.split(/ |(?<=-)/)];
    const options = isHead
      ? [[`${factor.name}  ${factor.value}`], ...broken(factor.name).map((parts) => [...parts, factor.value])]
      : broken(code);
    const lines = options.find(fits);
    if (!lines) return;
    const text = isHead ? factor.text : tree.briefOf(node);
    const plain = factor || this.pattern.mixed.has(node) ? this.theme.ink : this.theme.muted;
    const colour = factor && this.pattern.changes.has(node) ? factor.ink : plain;
    const spare = Math.min(nLines - lines.length, 4);
    const write = (x, line, words, bold) =>
      this.texts.push({ x: box.left + PAD + x, y: box.top + 3 + (line + 0.5) * step, text: words, colour, bold });
    lines.forEach((words, line) => write(0, line, words, true));
    const used = ruler.width(lines[0], true) + 6;
    const isBeside = node === this.top || (!spare && lines.length === 1 && room - used >= 6 * ruler.size);
    const isBeneath = spare && room >= (tree.parent[node] === this.top ? 3.2 : 4) * ruler.size;
    if (text && isBeside) write(used, 0, ruler.shorten(text, room - used), false);
    else if (text && isBeneath) ruler.wrap(text, room, spare).forEach((w, k) => write(0, lines.length + k, w, false));
    if (isHead && (!text || isBeside || (spare && room >= 7 * ruler.size))) this.labelled.add(node);
  }

  /** Marks every factor at the foot of the map. The labels are for the factors, or for what a search found. */
  drawFlags(found) {
    const { pattern, theme, ruler, foot } = this;
    const factors = pattern.factorsIn(this.top);
    for (const { head, n_codes, by_chance, fill } of [...factors].reverse()) {
      const { left, right } = this.box(head);
      if (n_codes > 1 && right - left > 12) {
        const points = [[left + 1, foot - 5], [left + 1, foot], [right - 1, foot], [right - 1, foot - 5]];
        this.lines.push({ points, colour: theme.muted, width: 1 });
      }
      const [face, edge] = by_chance ? [theme.paper, theme.muted] : [fill, theme.ink];
      this.marks.push({ node: head, x: this.middle(head), y: foot, isMerged: n_codes > 1, face, edge });
    }
    const wanted = found ? this.outline(found) : factors.map((f) => f.head).filter((n) => !this.labelled.has(n));
    const step = 1.36 * ruler.size;
    const nTiers = Math.max(Math.floor((this.height - foot - 8) / step), 1);
    const hung = (room) => hang(wanted.slice(0, MOST_FLAGS).map((node) => this.flagOf(node, room)), this.width, nTiers);
    this.flags = wanted.length <= FEW_FLAGS ? hung(26 * ruler.size) : [];
    if (this.flags.length < wanted.length) this.flags = hung(13 * ruler.size);
    this.nUnlabelled = wanted.length - this.flags.length;
    for (const flag of this.flags) {
      const y = (flag.y = foot + 8 + (flag.tier + 0.5) * step);
      const text = ruler.shorten(flag.text, ruler.width(flag.text) - flag.length + flag.right - flag.left + 0.01);
      const colour = flag.isFaint ? theme.muted : theme.ink;
      this.lines.push({ points: [[flag.x, found ? this.bottom : foot], [flag.x, y + 6]], colour: theme.faint, width: 1 });
      this.texts.push(
        { x: flag.left + 4, y, text: flag.name, colour, bold: true },
        { x: flag.left + 8 + ruler.width(flag.name, true), y, text, colour: theme.muted },
        { x: flag.right - 4 - ruler.width(flag.value, true), y, text: flag.value, colour, bold: true },
      );
    }
  }

  /** Of a mark, which the map's edge must not cut. */
  middle(node) {
    const { left, right } = this.box(node);
    return clamp((left + right) / 2, 5, this.width - 5);
  }

  /** Outlines what was found, and gives it in the order of its claim to a label. */
  outline(found) {
    const { tree, pattern } = this;
    const inside = new Set(found.filter((node) => node !== this.top && tree.holds(this.top, node)));
    const tops = [...inside].filter((node) => !inside.has(tree.parent[node]));
    this.outlines = tops.map((node) => this.block(node));
    const heads = [...pattern.factors.keys()].filter((head) => inside.has(head));
    return [...new Set([...heads, ...tops.sort((a, b) => tree.patients[b] - tree.patients[a])])];
  }

  flagOf(node, room) {
    const { tree, ruler, pattern } = this;
    const factor = pattern.factorOf(node);
    const isHead = factor?.head === node;
    const name = ruler.shorten(isHead ? factor.name : tree.code[node], 16 * ruler.size, true);
    const text = ruler.shorten(isHead ? factor.text : tree.briefOf(node), room);
    const value = isHead ? factor.value : pattern.mixed.has(node) ? "" : factor ? "merged" : "dropped";
    const length = ruler.width(name, true) + ruler.width(text) + ruler.width(value, true) + 17;
    const least = length - Math.max(ruler.width(text) - 8 * ruler.size, 0);
    return { node, x: this.middle(node), length, least, name, text, value, isFaint: !isHead || factor.by_chance };
  }

  /** The node at a point, or −1. A factor too thin to hit takes the points beside it. */
  nodeAt(x, y) {
    const { tree } = this;
    const nearest = (marks) => marks.sort((a, b) => Math.abs(a.x - x) - Math.abs(b.x - x))[0]?.node;
    const near = this.marks.filter((mark) => Math.abs(mark.x - x) <= REACH);
    if (y > this.bottom) {
      const flag = this.flags.find((one) => Math.abs(one.y - y) <= 8 && one.left <= x && x <= one.right);
      return flag?.node ?? (y < this.foot + 8 ? nearest(near) : null) ?? -1;
    }
    const thin = near.filter(({ node }) => {
      const box = this.box(node);
      return box.right - box.left < PARTED && y >= box.top && Math.abs((box.left + box.right) / 2 - x) <= 3;
    });
    if (thin.length) return nearest(thin);
    let node = this.top;
    while (!tree.isLeaf(node)) {
      const box = this.box(node);
      if (box.isEnd ? !this.pattern.mixed.has(node) : y < box.bottom) break;
      node = tree.children[node].find((child) => x < this.box(child).right) ?? tree.children[node].at(-1);
    }
    return node;
  }
}
