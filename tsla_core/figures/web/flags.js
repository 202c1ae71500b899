// Labels that hang beneath the map, by the rule of figures/map/flags.py.

const [FLAG_GAP, FIRST_FLAGS] = [6, 14];

/**
 * Adds each {x, length, least} in turn, if all still fit. Each that does gains `left`, `right` and `tier`.
 * At the map's edge a label may be cut down to `least`.
 */
function hang(wanted, width, nTiers) {
  let hung = new Map();
  const depth = (tiers) => [...tiers].reduce((sum, [f, tier]) => sum + tier + (f.length - f.right + f.left) / 10, 0);
  const sides = (flag) =>
    [
      { ...flag, left: flag.x, right: Math.min(flag.x + flag.length, width) },
      { ...flag, left: Math.max(flag.x - flag.length, 0), right: flag.x },
    ].filter(({ left, right }) => right - left >= flag.least - 0.01);
  for (const want of wanted) {
    const earlier = [...hung.keys()];
    const choices = sides(want).map((flag) => [...earlier, flag]);
    if (earlier.length < FIRST_FLAGS && choices.length) {
      // For the strongest, the others may also turn: away from a point between them.
      const all = [...earlier, want];
      for (const { x } of all) choices.push(all.map((flag) => sides(flag).at(flag.x < x ? -1 : 0)));
    }
    const options = choices.map((flags) => stack(flags, nTiers)).filter(Boolean);
    hung = options.sort((a, b) => depth(a) - depth(b))[0] ?? hung;
  }
  return [...hung].map(([flag, tier]) => ({ ...flag, tier }));
}

/** Line by line. A label must wait until every stem that it would cross has ended. */
function stack(waiting, nTiers) {
  const covers = (flag, x) =>
    flag.left - FLAG_GAP * (flag.left < flag.x - 1) <= x && x <= flag.right + FLAG_GAP * (flag.right > flag.x + 1);
  const touch = (a, b) => a.left - FLAG_GAP < b.right && b.left - FLAG_GAP < a.right;
  const tiers = new Map();
  for (let tier = 0; tier < nTiers; tier++) {
    const line = [];
    for (const flag of waiting) {
      const crosses = waiting.some((other) => other !== flag && covers(flag, other.x));
      if (!crosses && !line.some((other) => touch(flag, other))) line.push(flag);
    }
    if (!line.length) break;
    for (const flag of line) tiers.set(flag, tier);
    waiting = waiting.filter((flag) => !tiers.has(flag));
    if (!waiting.length) return tiers;
  }
  return null;
}
