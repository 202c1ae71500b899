// The tree, and what one frame makes of it. Nodes are numbered breadth first, as in model/tree.py.

class Tree {
  constructor(data) {
    Object.assign(this, data);
    const n = this.code.length;
    this.index = new Map(this.code.map((code, node) => [code, node]));
    this.children = Array.from({ length: n }, () => []);
    this.depth = new Int32Array(n);
    this.levelsBelow = new Int32Array(n);
    this.nCodes = new Int32Array(n);
    for (let node = 1; node < n; node++) {
      this.children[this.parent[node]].push(node);
      this.depth[node] = this.depth[this.parent[node]] + 1;
    }
    for (let node = n - 1; node >= 0; node--) {
      const above = this.parent[node];
      this.nCodes[node] ||= 1;
      if (above < 0) break;
      this.levelsBelow[above] = Math.max(this.levelsBelow[above], this.levelsBelow[node] + 1);
      this.nCodes[above] += this.nCodes[node];
    }
    this.ruler = new Ruler(this.theme.family, 12);
  }

  isLeaf(node) {
    return !this.children[node].length;
  }

  briefOf(node) {
    const [code, text] = [this.code[node], this.brief[node] ?? this.text[node]];
    return text.startsWith(`${code} `) ? text.slice(code.length + 1) : text; // "All codes", not "All All codes"
  }

  /** From the root down to the node. */
  lineage(node) {
    return node < 0 ? [] : [...this.lineage(this.parent[node]), node];
  }

  holds(top, node) {
    while (node > top) node = this.parent[node];
    return node === top;
  }

  count(n) {
    return this.hidden[n] ?? n.toLocaleString("en");
  }

  counts(patients, cases) {
    const { words } = this;
    const second = cases == null ? "" : `; ${words.cases.toLowerCase()}: ${this.count(cases)}`;
    return `${words.patients}: ${this.count(patients)}${second}`;
  }

  /** The nodes that a search finds, by the rule of figures/view.py. */
  search(query) {
    if (query !== this.query) {
      const start = query.toUpperCase().replaceAll(".", "");
      const words = query.toLowerCase().split(/\s+/);
      this.bare ??= this.code.map((code) => code.toUpperCase().replaceAll(".", "").split(":").at(-1));
      this.lower ??= this.code.map((code, node) => `${code} ${this.text[node]}`.toLowerCase());
      const isFound = (node) => this.bare[node].startsWith(start) || words.every((w) => this.lower[node].includes(w));
      [this.query, this.found] = [query, query ? [...this.code.keys()].filter(isFound) : []];
    }
    return this.found;
  }
}

class Pattern {
  constructor(tree, frame) {
    this.tree = tree;
    this.factors = new Map(frame.factors.map((factor) => [factor.head, factor]));
    this.changes = new Map(frame.owners);
    this.mixed = new Set(); // branches whose codes do not all share one fate
    for (const node of this.changes.keys()) {
      for (let above = tree.parent[node]; above >= 0 && !this.mixed.has(above); above = tree.parent[above]) {
        this.mixed.add(above);
      }
    }
  }

  /** The factor that a node belongs to, if any. */
  factorOf(node) {
    while (!this.changes.has(node)) node = this.tree.parent[node];
    return this.factors.get(this.changes.get(node));
  }

  /** The strongest first. */
  factorsIn(top) {
    return [...this.factors.values()].filter((factor) => this.tree.holds(top, factor.head));
  }

  /** A title, the counts, and the node's status. */
  describe(node) {
    const { tree } = this;
    const factor = this.factorOf(node);
    const estimate = factor && `${tree.words.measure} ${factor.interval}`;
    if (factor?.head === node) {
      const p = factor.p && `adjusted p ${/[<>]/.test(factor.p) ? "" : "= "}${factor.p}`;
      return {
        name: factor.title,
        text: factor.description,
        counts: tree.counts(factor.patients, factor.cases),
        status: factor.n_codes > 1 ? `Merged: any of ${counted(factor.n_codes, "code")}` : "Selected on its own",
        estimate: [estimate, p].filter(Boolean).join("; "),
        doubt: factor.doubt || (factor.edited ? "Edited by hand." : ""),
      };
    }
    const inside = this.factorsIn(node).length;
    const codes = counted(tree.nCodes[node], "code");
    let status = tree.isLeaf(node) ? "Dropped: in no factor" : `Dropped: none of its ${codes} is in a factor`;
    if (factor) status = `${inside ? "Its other codes are merged" : "Merged"} into ${factor.title}`;
    else if (inside) status = `${counted(inside, "factor")} among its ${codes}`;
    else if (this.mixed.has(node)) status = `Some of its ${codes} are merged into a factor outside it`;
    return {
      name: tree.code[node],
      text: tree.text[node],
      counts: tree.counts(tree.patients[node], tree.cases?.[node]),
      status,
      estimate: factor && `The whole factor: ${estimate[0].toLowerCase()}${estimate.slice(1)}`,
      doubt: factor?.doubt ?? "",
    };
  }
}
