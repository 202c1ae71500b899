// The two sliders. They report every step while the button is down, and once more when it is let go.

const LAMBDA_HELP =
  "λ is the price that a factor must pay. At the noise level, 95% of cohorts in which no code matters show nothing.";
const ALPHA_HELP = "At 0, each code stays or drops on its own. Towards 1, codes rather share their category's effect.";

class Slider {
  constructor(name, title, help, ends, move) {
    this.value = el("output");
    this.mark = el(".noise", { hidden: "" }, el("span", {}, "noise level"));
    const report = (isHeld) => move(+this.input.value, isHeld);
    this.input = el("input", {
      type: "range",
      min: 0,
      name,
      "aria-label": title,
      onpointerdown: () => {
        this.isHeld = true;
        const done = new AbortController();
        const release = () => {
          done.abort();
          this.isHeld = false;
          move(null, false);
        };
        for (const type of ["pointerup", "pointercancel", "blur"]) addEventListener(type, release, { signal: done.signal });
      },
      oninput: () => report(Boolean(this.isHeld)),
    });
    const [left, right] = ends.map((end) => el("span", {}, end));
    this.track = el(".track", {}, this.input, this.mark);
    this.root = el(
      `.slider.${name}`,
      {},
      el(".title", { title: help }, el("b", {}, title), this.value),
      this.track,
      el(".ends", {}, left, right),
    );
  }

  set(count, at, text, noiseAt = -1) {
    this.input.max = count - 1;
    if (!this.isHeld && at >= 0) this.input.value = at;
    say(this.value, text);
    this.input.setAttribute("aria-valuetext", text);
    this.mark.hidden = noiseAt < 0;
    this.track.style.setProperty("--noise", noiseAt < 0 ? 2 : noiseAt / (count - 1));
  }
}

class Sliders {
  constructor(change) {
    const move = (name, list) => (at, isHeld) => change(at === null ? {} : { [name]: this.options[list][at].id }, isHeld);
    this.lambda = new Slider("lambda", "λ: how many factors", LAMBDA_HELP, ["only the strongest", "more detail"], move("stop", "stops"));
    this.alpha = new Slider("alpha", "α: how broad", ALPHA_HELP, ["single codes", "whole categories"], move("alpha", "alphas"));
    this.root = el(".sliders", {}, this.lambda.root, this.alpha.root);
  }

  /** A position between the stops, such as an exact λ, is shown at the nearest of them. */
  show(options, state, frame) {
    this.options = options;
    this.root.hidden = !options;
    if (!options) return;
    const { stops, alphas } = options;
    const nearest = (distances) => distances.indexOf(Math.min(...distances));
    const stop = stops.findIndex((one) => one.id === state.stop);
    const ratio = stop < 0 ? frame?.ratio : stops[stop].ratio;
    const at = stop >= 0 || !ratio ? stop : nearest(stops.map((one) => Math.abs(Math.log(one.ratio / ratio))));
    const level = !ratio ? "" : +ratio.toPrecision(3) === 1 ? "at the noise level" : `${+ratio.toPrecision(3)} × the noise level`;
    const text = stop < 0 && options.between ? options.between : level;
    this.lambda.set(stops.length, at, text, stops.findIndex((one) => Math.abs(one.ratio - 1) < 1e-6));
    this.alpha.root.hidden = !alphas;
    if (alphas) this.alpha.set(alphas.length, nearest(alphas.map((one) => Math.abs(one.id - state.alpha))), `${+state.alpha}`);
  }
}
