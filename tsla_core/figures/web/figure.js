// The whole figure. It keeps no settings: it draws what it is shown, and reports what the user changes.

const [LOWEST_MAP, TALLEST_MAP, BELOW_MAP] = [270, 520, 44];

class Figure {
  /** `change(changes, isHeld)` must lead to a call of `show`. `cancel` gives up a position that is not ready. */
  constructor(rowsRoot, change, cancel) {
    this.change = change;
    this.tip = new Tip();
    this.sliders = new Sliders(change);
    this.map = new MapView(this.tip, {
      open: (node) => this.open(node),
      back: () => this.zoom(Math.max(this.shown.tree.parent[this.map.icicle.top], 0)),
      point: (node) => this.rows.mark("pointed", this.shown.tree.code[node]),
    });
    this.rows = new RowsView(rowsRoot, this.tip, {
      open: (code) => this.openRow(code),
      point: (code) => this.map.mark(this.map.pointed, this.shown.tree.index.get(code) ?? -1),
    });
    this.detail = new Detail({
      open: (node) => this.open(node),
      edit: (...edit) => change({ edits: [...this.shown.state.edits, edit] }),
      close: () => (change({ picked: null }), this.map.root.focus({ preventScroll: true })),
    });
    this.search = el("input", {
      type: "search",
      placeholder: "Search by code or word",
      "aria-label": "Search",
      oninput: () => change({ search: this.search.value }),
    });
    this.headline = el(".headline", { role: "status" });
    this.crumbs = el("nav.crumbs", { "aria-label": "Branch in view" });
    this.progress = { phrase: el("span"), bar: el("progress"), cancel: el("button", { onclick: cancel }, "Cancel") };
    this.veil = el(".veil", { hidden: "" }, Object.values(this.progress));
    this.cohort = el(".cohort");
    this.empty = el(".empty", { hidden: "" });
    [this.chance, this.edits, this.found, this.key, this.caveats] = ["chance", "edits", "found", "key", "caveats"].map(
      (name) => el(`.${name}`),
    );
    this.stage = el(".stage", {}, el(".left", {}, this.map.root, this.empty), this.detail.root, this.veil);
    const bar = el(".bar", {}, this.crumbs, this.cohort, this.found, this.search);
    const parts = [this.sliders.root, this.headline, this.chance, this.edits, bar, this.stage, this.key, this.caveats];
    this.root = el(".tsla-figure.whole", {}, parts, this.tip.root);
    this.root.figure = this; // for tests and benchmarks, as Plotly keeps its data on its element
    this.resized = new ResizeObserver(() => requestAnimationFrame(() => this.shown && this.show(this.shown)));
    for (const element of [this.root, document.documentElement]) this.resized.observe(element);
  }

  /**
   * tree, state, sliders: always. frame: that of the state, if it is ready, or {error}.
   * rowsAreOld: the frame's rows are of another view. members: of the picked factor. canEdit, isHeld.
   * link: a further button for a factor's details. spare: pixels to keep in view beneath the figure.
   * progress: {share, phrase, canCancel} once the wait is long. notice: an element for the status line.
   */
  show(shown) {
    const { tree, state, frame, progress } = (this.shown = shown);
    const isReady = Boolean(frame?.factors);
    // Rows below the window wait until the slider is let go.
    const rowsWait = shown.isHeld && this.rows.root.getBoundingClientRect().top > innerHeight;
    if (tree !== this.pattern?.tree) this.begin(tree);
    if (isReady && frame !== this.frame) [this.frame, this.pattern] = [frame, new Pattern(tree, frame)];
    this.sliders.show(shown.sliders, state, frame);
    if (document.activeElement !== this.search) this.search.value = state.search;
    this.root.classList.toggle("waiting", !isReady);
    this.rows.root.classList.toggle("waiting", !isReady || Boolean(shown.rowsAreOld || rowsWait));
    this.drawWords(isReady ? frame : null);
    this.veil.hidden = isReady || !(progress || frame?.error);
    say(this.progress.phrase, frame?.error ?? progress?.phrase ?? "");
    this.progress.bar.hidden = !progress;
    this.progress.bar.value = progress?.share ?? 0;
    this.progress.cancel.hidden = !progress?.canCancel;
    if (!this.frame || !this.root.isConnected) return;

    const picked = tree.index.get(state.picked) || -1;
    this.detail.root.hidden = picked < 0;
    this.detail.root.inert = !isReady;
    if (picked >= 0 && isReady) this.detail.draw(this.pattern, picked, shown);
    this.drawMap(tree.index.get(state.focus) ?? 0, state.search.trim());
    this.map.mark(this.map.picked, picked);
    if (!rowsWait) this.rows.draw(this.frame.rows, tree.theme);
    this.rows.mark("picked", state.picked);
  }

  begin(tree) {
    this.frame = this.pattern = null;
    say(this.cohort, (this.cohort.title = tree.cohort));
    for (const root of [this.root, this.rows.root]) {
      for (const [name, value] of Object.entries(tree.theme)) root.style.setProperty(`--${name}`, value);
    }
  }

  drawWords(frame) {
    const { state, canEdit, notice } = this.shown;
    const waiting = this.shown.frame?.error ? "This position has no result." : "Computing this position…";
    say(this.headline, frame?.headline ?? waiting);
    const isBeyond = frame?.ratio < 0.999 && frame.chance;
    const tag = frame?.synthetic && el("span.tag", {}, "Synthetic data");
    fill(this.chance, el(isBeyond ? "span.beyond" : "span", {}, frame?.chance), tag, notice);
    this.empty.hidden = !frame?.empty;
    say(this.empty, frame?.empty ?? "");
    if (frame) say(this.caveats, frame.caveats.join(" "));

    const said = frame?.edits ?? [];
    this.edits.hidden = !said.length && !(canEdit && state.edits.length);
    this.editWords ??= el("span");
    this.undo ??= [
      el("button", { onclick: () => this.change({ edits: this.shown.state.edits.slice(0, -1) }) }, "Undo"),
      el("button", { onclick: () => this.change({ edits: [] }) }, "Undo all"),
    ];
    if (!this.edits.firstChild) fill(this.edits, this.editWords, this.undo);
    const list = said.map((edit) => edit.replace(/\.$/, "")).reverse().join("; ");
    fill(this.editWords, el("b", {}, `Edited by hand. ${frame?.fit ?? ""} `), list && `${list}.`).title = list;
    [this.undo[0].hidden, this.undo[1].hidden] = [!canEdit, !canEdit || state.edits.length < 2];
  }

  drawMap(top, query) {
    const { tree } = this.shown;
    let scrolled = 0;
    for (let above = this.stage; above; above = above.parentElement) scrolled += above.scrollTop;
    const room = innerHeight - (this.stage.getBoundingClientRect().top + scrolled) - BELOW_MAP - (this.shown.spare ?? 0);
    const [width, height] = [this.map.root.clientWidth, Math.round(clamp(room, LOWEST_MAP, TALLEST_MAP))];
    const drawn = [this.pattern, top, query, width, height];
    if (!width || this.drawn?.every((part, k) => part === drawn[k])) return;
    if (this.drawn?.[1] !== top || this.drawn[0].tree !== tree) this.drawCrumbs(top);
    this.drawn = drawn;
    const found = query ? tree.search(query).filter((node) => tree.holds(top, node)) : null;
    const elsewhere = found ? tree.search(query).length - found.length : 0;
    const icicle = new Icicle(this.pattern, top, width, height, found);
    this.stage.style.height = `${height}px`;
    this.empty.style.top = `${icicle.foot + 12}px`;
    this.empty.style.visibility = found ? "hidden" : "";
    say(this.found, found ? `${found.length || "Nothing"} found${elsewhere ? ` here, ${elsewhere} elsewhere` : ""}` : "");
    fill(this.key, keyOf(tree, this.frame, icicle));
    this.map.draw(icicle);
  }

  drawCrumbs(top) {
    const { tree } = this.shown;
    const hadFocus = this.crumbs.contains(document.activeElement);
    const crumb = (node) => {
      const name = node ? tree.code[node] : "Whole tree";
      if (node === top) return el("b", { "aria-current": "location" }, name);
      return el("button", { title: tree.text[node], onclick: () => this.zoom(node) }, name);
    };
    fill(this.crumbs, tree.lineage(top).map(crumb), !top && el("span", {}, "Click a branch to zoom in, or a factor for its details."));
    if (hadFocus) this.map.root.focus({ preventScroll: true });
  }

  /** A single code is shown among its siblings. */
  open(node) {
    const { tree } = this.shown;
    this.zoom(tree.isLeaf(node) ? Math.max(tree.parent[node], 0) : node, node);
  }

  zoom(top, picked = top) {
    const { code } = this.shown.tree;
    this.change({ focus: top ? code[top] : null, picked: picked ? code[picked] : null });
  }

  openRow(code) {
    const { expanded = [], picked } = this.shown.state;
    const isOpen = expanded.includes(code);
    this.change({
      expanded: isOpen ? expanded.filter((other) => other !== code) : [...expanded, code],
      picked: isOpen && picked === code ? null : code,
    });
  }

  close() {
    this.resized.disconnect();
    globalThis.Plotly?.purge(this.map.plot);
    fill(this.rows.root);
  }
}
