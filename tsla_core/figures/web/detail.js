// The panel beside the map: one node's numbers, the edits that apply to it, and its factor's member codes.

const EDITS = {
  merge: ["Merge", "Make this whole branch one factor"],
  split: ["Split", "Make each branch directly below it a factor"],
  keep: ["Keep", "Have it as a factor wherever the sliders stand"],
  drop: ["Drop", "Put none of its codes in a factor"],
};

class Detail {
  constructor({ open, edit, close }) {
    Object.assign(this, { open, edit, close });
    this.root = el("aside.detail", { hidden: "", "aria-label": "Details", onkeydown: (e) => e.key === "Escape" && close() });
  }

  /** `members` is undefined while they are on their way. */
  draw(pattern, node, { members, canEdit, link }) {
    const shown = [pattern, node, members, canEdit];
    if (this.shown?.every((part, k) => part === shown[k])) return;
    const isSame = this.shown?.[0] === pattern && this.shown[1] === node && this.shown[3] === canEdit;
    const factor = pattern.factorOf(node);
    this.shown = shown;
    if (!isSame) {
      const hadFocus = this.root.contains(document.activeElement);
      const { name, text, counts, status, estimate, doubt } = pattern.describe(node);
      const shut = el("button.close", { "aria-label": "Close the details", onclick: this.close }, "×");
      this.list = el(".members");
      fill(
        this.root,
        shut,
        el(".name", {}, el("b", {}, name), ` ${text}`),
        estimate && el(".estimate", {}, estimate),
        el(".facts", {}, [`${status}.`, `${counts}.`, doubt].join(" ")),
        canEdit && this.buttons(pattern, node, factor, link),
        this.list,
        this.factorsInside(pattern, node),
      );
      if (hadFocus) shut.focus({ preventScroll: true });
    }
    const coming = members === undefined && canEdit && factor?.n_codes > 1;
    const note = coming ? "Estimating each code…" : members?.error;
    fill(this.list, note ? el(".facts", {}, note) : members && membersOf(pattern.tree, members, node));
  }

  factorsInside(pattern, node) {
    const { tree } = pattern;
    const factors = pattern.factorsIn(node).filter((factor) => factor.head !== node);
    const line = ({ head, name, text, patients, interval, by_chance }) =>
      el(
        `tr${by_chance ? ".doubtful" : ""}`,
        { title: `${name} ${text}` },
        el("th", { scope: "row" }, el("button", { onclick: () => this.open(head) }, name), ` ${text}`),
        el("td", {}, tree.count(patients)),
        el("td", {}, by_chance && "could be chance: ", interval),
      );
    const titles = ["Factors inside, the strongest first", tree.words.patients, tree.words.measure];
    return factors.length > 0 && el(".members", {}, tableOf(titles.map((title) => el("th", {}, title)), factors.map(line)));
  }

  buttons(pattern, node, factor, link) {
    const { tree } = pattern;
    const [isHead, isMixed, isBranch] = [factor?.head === node, pattern.mixed.has(node), !tree.isLeaf(node)];
    const applies = {
      merge: isBranch && (isMixed || !isHead),
      split: isBranch,
      keep: !(isHead && factor.edited) && (!isBranch || isMixed || isHead),
      drop: Boolean(factor) || isMixed,
    };
    const button = ([label, title], onclick) => el("button", { title, onclick }, label);
    const rename = () => {
      const box = el("input", { "aria-label": "New name", placeholder: "New name", maxlength: 80, required: "" });
      const onsubmit = (event) => {
        event.preventDefault();
        if (box.value.trim()) this.edit("rename", tree.code[node], box.value.trim());
      };
      fill(row, el("form", { onsubmit }, box, el("button", {}, "Rename")));
      box.focus();
    };
    const actions = Object.keys(EDITS).filter((action) => applies[action]);
    const row = el(
      ".edit",
      {},
      actions.map((action) => button(EDITS[action], () => this.edit(action, tree.code[node], ""))),
      isHead && button(["Rename", "Give this factor a name of your own"], rename),
      factor && link,
    );
    return row;
  }
}

const tableOf = (heads, rows) => el("table", {}, el("thead", {}, el("tr", {}, heads)), el("tbody", {}, rows));

/** Places on the small forest plot are shares of its width. */
function membersOf(tree, { note, rows, none, pooled, ticks }, picked) {
  const percent = (share) => `${100 * share}%`;
  const span = (name, [low, high]) => el(`i.${name}`, { style: { left: percent(low), width: percent(high - low) } });
  const point = (at) => span(at <= 0 ? "below" : at >= 1 ? "above" : "point", [at, at]);
  const forest = (at) =>
    el("td.forest", {}, span("pooled", pooled), span("none", [none, none]), at && span("interval", at.slice(1)), at && point(at[0]));
  const line = ({ node, name, text, patients, cases, interval, at, disagrees }) =>
    el(
      `tr${disagrees ? ".disagrees" : ""}${node === picked ? ".picked" : ""}${node < 0 ? ".all" : ""}`,
      { title: `${name} ${text}` },
      el("th", { scope: "row" }, disagrees && "≠ ", el("b", {}, name), ` ${text}`),
      el("td", {}, tree.count(patients)),
      tree.cases && el("td", {}, tree.count(cases)),
      forest(at),
      el("td", {}, interval),
    );
  const axis = el("th.forest", {}, ticks.map(([share, label]) => el("span", { style: { left: percent(share) } }, label)));
  const heads = [tree.words.patients, tree.cases && tree.words.cases].filter(Boolean).map((word) => el("th", {}, word));
  const head = [el("th", {}, "Code"), ...heads, axis, el("th", {}, tree.words.measure)];
  return [el(".facts", {}, note), tableOf(head, rows.map(line))];
}
