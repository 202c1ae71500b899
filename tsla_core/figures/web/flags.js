// Labels that hang beneath the map, by the rule of figures/map/flags.py.

const FLAG_GAP = 6;

/** Adds each {x, length} in turn, if all still fit. Each that does gains `left`, `right` and `tier`. */
function hang(wanted, width, nTiers) {
  let hung = new Map();
  const depth = (tiers) => [...tiers.values()].reduce((sum, tier) => sum + tier, 0);
  for (const want of wanted) {
    const options = [want.x, want.x - want.length]
      .filter((left) => left >= 0 && left <= width - want.length)
      .map((left) => stack([...hung.keys(), { ...want, left, right: left + want.length }], nTiers))
      .filter(Boolean);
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
