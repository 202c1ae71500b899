
// The browser's side of the live figure; ui/feed.py is the other. A move to a frame that is here sends nothing
// until the button is let go.

const [POLL_MS, PAUSE_MS, TYPING_MS, LONG_MS, RESEND_MS, IDLE_MS, MOST_FRAMES] = [800, 80, 250, 500, 5000, 180_000, 150];
const [NUMBERS, VIEW] = [["alpha", "stop", "edits"], ["focus", "search", "expanded"]];
const WARNING_PX = 92; // a warning that one click mends is worth a lower map
const same = (a, b) => JSON.stringify(a) === JSON.stringify(b);

class Live {
  constructor() {
    Object.assign(this, { id: Math.random().toString(36).slice(2), n: 0, tokens: {}, frames: new Map() });
    this.changes = new Map(); // what the server has yet to confirm: name → {value, n}
    this.activeAt = performance.now();
    this.figure = new Figure(
      (globalThis.tslaRows ??= document.createElement("div")),
      (changes, isHeld) => this.change(changes, isHeld),
      () => this.change(this.lastReady),
    );
    const goTo = (key) => () => document.querySelector(`.st-key-${key}`)?.scrollIntoView({ behavior: "smooth", block: "center" });
    this.notice = el("button.tag", { onclick: goTo("checks") });
    this.toCurves = el("button", { onclick: goTo("curves") }, "Survival curves ↓");
    this.closed = new AbortController();
    for (const type of ["pointermove", "keydown", "visibilitychange"]) {
      document.addEventListener(type, () => this.wake(), { signal: this.closed.signal });
    }
  }

  get state() {
    return { ...this.reply.state, ...Object.fromEntries([...this.changes].map(([name, { value }]) => [name, value])) };
  }

  get key() {
    const { alpha, stop } = this.state;
    return `${alpha} ${stop}`;
  }

  /** Has the user changed one of these since the server last spoke? */
  differs(names) {
    return names.some((name) => this.changes.has(name) && !same(this.changes.get(name).value, this.reply.state[name]));
  }

  receive(reply) {
    if (reply === this.reply) return;
    this.answered = reply.id === this.id ? reply.n : 0;
    for (const [name, { n }] of this.changes) if (n <= this.answered) this.changes.delete(name);
    if (reply.tokens.numbers !== this.tokens.numbers) [this.frames, this.lastReady] = [new Map(), null];
    if (reply.tree && this.tree?.token !== reply.tokens.tree) this.tree = new Tree({ ...reply.tree, token: reply.tokens.tree });
    [this.reply, this.tokens] = [reply, reply.tokens];
    for (const [key, frame] of Object.entries(reply.frames)) {
      if (this.frames.get(key)?.token === reply.tokens.rows) continue;
      this.frames.delete(key);
      this.frames.set(key, { ...frame, token: reply.tokens.rows });
    }
    for (const key of [...this.frames.keys()].slice(0, -MOST_FRAMES)) this.frames.delete(key);
    if (reply.members && reply.members.key !== this.members?.key) this.members = reply.members;
    if (reply.isDrawn) this.page = NUMBERS.map((name) => reply.state[name]);
    this.draw();
    this.plan();
  }

  change(changes, isHeld = false) {
    const before = this.key;
    for (const [name, value] of Object.entries(changes)) this.changes.set(name, { value, n: this.n + 1 });
    const isRelease = this.isHeld && !isHeld;
    this.isHeld = isHeld;
    this.activeAt = performance.now();
    if (this.key !== before) this.stopWaiting();
    this.draw();
    // A key that is held down, or typing, is a run of changes: the server hears of the last.
    const isRun = !isRelease && ("search" in changes || (this.isReady && ("stop" in changes || "alpha" in changes)));
    this.plan(isRun ? TYPING_MS : 0, isRelease || !(isHeld || isRun));
  }

  stopWaiting() {
    clearTimeout(this.wait);
    [this.wait, this.isLong] = [null, false];
  }

  draw() {
    const { state, reply, tokens } = this;
    const frame = this.differs(["edits"]) ? undefined : this.frames.get(this.key);
    const hasTree = this.tree?.token === tokens.tree;
    const hasMembers = this.members?.key === `${tokens.numbers} ${this.key} ${state.picked}`;
    const rowsAreOld = frame?.token !== tokens.rows || this.differs(VIEW);
    this.hasFailed = Boolean(frame?.error);
    this.isReady = Boolean(frame?.factors) && hasTree;
    this.isComplete = this.hasFailed || (this.isReady && !rowsAreOld && (!state.picked || hasMembers));
    if (this.isReady || this.hasFailed) this.stopWaiting();
    else this.wait ??= setTimeout(() => ((this.isLong = true), this.draw()), LONG_MS); // the bar needs no reply
    if (this.isReady && !this.isHeld) this.lastReady = { alpha: state.alpha, stop: state.stop };

    // What stands outside the figure is of the page's position, and must not be read or downloaded as this one's.
    const isBehind = !same(this.page, NUMBERS.map((name) => state[name]));
    for (const part of document.querySelectorAll('[class*="st-key-follows"]')) {
      if (part.inert !== isBehind) part.inert = isBehind;
    }
    const isBusy = !this.isComplete || this.changes.size > 0 || !(reply.isDrawn || this.hasFailed) || !globalThis.Plotly;
    Object.assign(this.figure.root.dataset, { busy: isBusy, ahead: reply.pending });
    if (!this.tree) return say(this.figure.headline, frame?.error ?? "Computing this position…");
    if (!globalThis.Plotly) return;

    const [share, phrase] = this.differs(NUMBERS) ? [0, ""] : reply.progress;
    say(this.notice, `⚠ ${reply.checks} to read before you report this`);
    this.figure.show({
      tree: this.tree,
      state,
      sliders: reply.sliders,
      frame: hasTree || this.hasFailed ? frame : undefined,
      rowsAreOld,
      isHeld: this.isHeld,
      members: hasMembers ? this.members.data : undefined,
      canEdit: reply.canEdit,
      link: reply.hasCurves && this.toCurves,
      progress: this.isLong && { share, phrase: phrase || "Computing", canCancel: this.lastReady && !this.isHeld },
      spare: reply.hasRemedy ? WARNING_PX : 0,
      notice: reply.checks > 0 && this.notice,
    });
  }

  /** Decides when to speak next. While an answer is due, news waits for a pause unless it `cannotWait`. */
  plan(delay = 0, cannotWait = false) {
    const after = (ms, action) => (this.timer = setTimeout(action, ms));
    const hasNews = [...this.changes.values()].some(({ n }) => n > this.n);
    const isDue = this.answered < this.n;
    const isLookedAt = document.visibilityState === "visible" && performance.now() - this.activeAt < IDLE_MS;
    clearTimeout(this.timer);
    this.isAsleep = false;
    if (!globalThis.Plotly) after(30, () => (this.draw(), this.plan()));
    else if (document.querySelector("[data-testid=stDialog]")) after(POLL_MS, () => this.plan()); // a rerun would close it
    else if (this.isHeld && (this.isReady || this.hasFailed)) return;
    else if (hasNews) after(isDue && !cannotWait ? Math.max(delay, PAUSE_MS) : delay, () => this.ask());
    else if (isDue) after(RESEND_MS, () => this.ask());
    else if (!this.isComplete) after(performance.now() - this.askedAt > LONG_MS ? 0 : 30, () => this.ask());
    else if (!this.reply.isDrawn && !this.hasFailed) after(50, () => this.ask());
    else if (this.reply.pending && isLookedAt) after(POLL_MS, () => this.ask());
    else this.isAsleep = this.reply.pending > 0;
  }

  wake() {
    this.activeAt = performance.now();
    if (this.isAsleep) this.plan();
  }

  ask() {
    this.askedAt = performance.now();
    const current = [...this.frames].filter(([, frame]) => frame.token === this.tokens.rows);
    this.send("request", {
      id: this.id,
      n: ++this.n,
      changes: Object.fromEntries([...this.changes].map(([name, { value }]) => [name, value])),
      tree: this.tree?.token,
      rows: this.tokens.rows,
      frames: current.map(([key]) => key),
      members: this.members?.key,
      refresh: this.isComplete && !this.hasFailed && !this.isHeld,
      hasPlotly: true,
    });
    this.plan();
  }

  close() {
    clearTimeout(this.timer);
    this.stopWaiting();
    this.closed.abort();
    this.figure.close();
    for (const part of document.querySelectorAll('[class*="st-key-follows"]')) part.inert = false;
  }
}

let live = null;

export default function ({ data, parentElement, setStateValue }) {
  const own = (live ??= new Live());
  own.send = setStateValue;
  if (own.figure.root.parentNode !== parentElement) parentElement.append(own.figure.root);
  own.receive(data);
  // Streamlit may also call this between two replies. The frames go only when the figure has left the page.
  return () =>
    setTimeout(() => {
      if (live === own && !own.figure.root.isConnected) (own.close(), (live = null));
    });
}
