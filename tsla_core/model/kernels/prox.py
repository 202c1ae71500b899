"""The proximal map of the ℓ1 + Child-ℓ2 penalty, by Newton sweeps over the tree.

It minimises Σ_j ½ d_j b_j² − pull_j b_j + penalty(b). Call minus the derivative of a subtree's least cost,
as a function of its head's b, its *flow*. A node's flow is modelled as lo − k b for b > 0, hi − k b for
b < 0, and anything in [lo, hi] at 0; for a leaf this is exact. Under a parent at t, child j carries the
flow v_j and lies at t + ρ v_j, where either ρ = 0 and ‖v‖ ≤ c (closed), or ‖v‖ = c (open).
"""

import numpy as np

from tsla_core.arrays import Floats
from tsla_core.model.kernels.jit import brief_kernel, inner, lean_kernel
from tsla_core.model.kernels.values import Penalty

_MOST_SWEEPS = 60
_FLATTEST = 1e-3  # of a group's slope at fixed ρ


@inner
def _balance(
    lo: Floats, hi: Floats, k: Floats, first: int, last: int, t: float, c: float, rho: float
) -> tuple[float, float, float, float]:
    """One group's ρ, by Newton's method on 1/‖v‖ from a guess.

    Gives ρ, the flow Σv, its slope in t at fixed ρ, and by how much a free ρ lessens that slope.
    """
    below, above, zero_tried = 0.0, np.inf, False
    flow = stiff = cross = bend = 0.0
    for _ in range(80):
        spring = 1 / rho if rho > 0 else 0.0
        pinned = -t * spring if rho > 0 or t == 0 else -t * np.inf
        square = flow = stiff = cross = bend = 0.0
        for j in range(np.uint64(first), np.uint64(last)):
            h = 1 / (1 + k[j] * rho)
            low, high = (lo[j] - k[j] * t) * h, (hi[j] - k[j] * t) * h
            v = low if pinned < low else (high if pinned > high else pinned)
            e = spring if (low < pinned) & (pinned < high) else k[j] * h
            square += v * v
            flow += v
            stiff += e
            cross += e * v
            bend += e * v * v
        excess = np.sqrt(square) / c - 1
        if rho == 0 and excess <= 1e-12:
            return 0.0, flow, stiff, 0.0
        if abs(excess) < 1e-11 or above - below < 1e-14 * below:
            break
        if abs(excess) < 1e-7 and abs(excess) * square < 1e-3 * rho * bend:  # this step needs no check
            last_step = excess * square / bend
            return rho + last_step, flow - cross * last_step, stiff, cross * cross / bend
        zero_tried |= rho == 0
        if excess > 0:
            below = rho
        else:
            above = rho
        rho += excess * square / bend
        if not below < rho < above:
            rho = 0.0 if below == 0 and not zero_tried else 0.5 * (below + above)
    return rho, flow, stiff, cross * cross / bend


@inner
def least_flow(
    lo: Floats, hi: Floats, k: Floats, first: int, last: int, c: float, sign: float
) -> tuple[float, float]:
    """The least sign × Σv with v in [lo, hi] and ‖v‖ ≤ c, and the flow's slope as t leaves 0 that way.

    It is water-filling: sign × v_j is −τ, clipped to its interval.
    """
    near, far = (lo, hi) if sign > 0 else (hi, lo)
    square = flow = slope = above = 0.0
    for j in range(np.uint64(first), np.uint64(last)):
        square += near[j] * near[j]
        flow += sign * near[j]
        slope += k[j]
        above = near[j] * near[j] if near[j] * near[j] > above else above
    if square <= c * c:
        return flow, slope
    below, level = 0.0, min(c * c / (last - first), 0.5 * above)
    for _ in range(60):
        tau = np.sqrt(level)
        square = flow = slope = free = 0.0
        for j in range(np.uint64(first), np.uint64(last)):
            low, high = sign * near[j], sign * far[j]
            v = low if -tau < low else (high if -tau > high else -tau)
            square += v * v
            flow += v
            free += 1.0 if v == -tau else 0.0
            slope += k[j] * (tau + v) ** 2
        if abs(square - c * c) <= 1e-12 * c * c:
            break
        if square < c * c:
            below = level
        else:
            above = level
        level += (c * c - square) / free
        if not below < level < above:
            level = 0.5 * (below + above)
    return flow, slope / (tau * tau)


def prox(penalty: Penalty, d: Floats, pull: Floats, b: Floats, rho: Floats, tolerance: float) -> None:
    """Overwrite the guesses b and ρ, sweeping until Σ k Δb² is within the tolerance."""
    if len(rho):
        _sweep(penalty, d, pull, b, rho, tolerance, np.empty((4, len(b))), np.zeros((6, len(rho))))
    else:
        excess = np.abs(pull) - penalty.l1
        b[:] = 0.0
        np.divide(np.copysign(excess, pull), d, out=b, where=excess > 0)


@lean_kernel
def _sweep(
    penalty: Penalty,
    d: Floats,
    pull: Floats,
    b: Floats,
    rho: Floats,
    tolerance: float,
    nodes: Floats,
    groups: Floats,
) -> None:
    m, n_groups, l1 = len(b), len(penalty.c), penalty.l1
    lo, hi, k, is_new = nodes[0], nodes[1], nodes[2], nodes[3]
    was_t, was_lo, was_hi, was_k, floor = groups[0], groups[1], groups[2], groups[3], groups[4]
    is_still = groups[5]  # neither the group's parent nor anything beneath it has moved since the last sweep
    for sweep in range(_MOST_SWEEPS):
        for j in range(m):
            lo[j], hi[j], k[j], is_new[j] = pull[j] - l1[j], pull[j] + l1[j], d[j], 0.0
        for g in range(n_groups - 1, -1, -1):  # up: each group's flow, linearised at its parent's b
            u, first, last, c = penalty.parent[g], penalty.start[g], penalty.start[g + 1], penalty.c[g]
            if u < 0:
                continue
            t, jump, news = b[u], 0.0, 0.0
            for j in range(np.uint64(first), np.uint64(last)):
                jump += hi[j] - lo[j]
                news += is_new[j]
            is_still[g] = sweep > 0 and t == was_t[g] and news == 0 and floor[g] == 0
            if is_still[g]:
                lo[u] += was_lo[g]
                hi[u] += was_hi[g]
                k[u] += was_k[g]
                continue
            is_new[u] = 1.0
            rho[g], flow, stiff, relief = _balance(lo, hi, k, first, last, t, c, rho[g])
            if t == 0 and rho[g] == 0 and jump > 0:
                low, rising = least_flow(lo, hi, k, first, last, c, 1.0)
                high, falling = least_flow(lo, hi, k, first, last, c, -1.0)
                high = max(-high, low)
                slope = max(max(rising if low + high > 0 else falling, _FLATTEST * k[first]), floor[g])
            else:
                # The flow is S-shaped, so Newton's method can jump to and fro. After an overshoot,
                # the secant bounds the slope from below.
                floor[g] *= 0.5 if sweep < 10 else 0.9
                if sweep > 0 and t != was_t[g]:
                    expected = (was_lo[g] if t + (t == 0) * was_t[g] > 0 else was_hi[g]) - was_k[g] * t
                    steeper = (expected - flow) / (t - was_t[g])
                    if steeper > 0.3 * was_k[g]:
                        floor[g] = min(was_k[g] + steeper, 4 * max(was_k[g], stiff))
                slope = max(max(stiff - relief, floor[g]), _FLATTEST * stiff)
                jump = min(jump, 2 * c * np.sqrt(last - first))
                low = flow + slope * t - (jump if t < 0 else 0.0)
                high = flow + slope * t + (jump if t > 0 else 0.0)
            was_t[g], was_lo[g], was_hi[g], was_k[g] = t, low, high, slope
            lo[u] += low
            hi[u] += high
            k[u] += slope
        change = 0.0
        for g in range(n_groups):  # down: each group's children, given its parent
            u, first, last = penalty.parent[g], penalty.start[g], penalty.start[g + 1]
            t = b[u] if u >= 0 else 0.0
            if u < 0 or t != was_t[g]:
                rho[g] = _balance(lo, hi, k, first, last, t, penalty.c[g], rho[g])[0]
            elif is_still[g]:
                continue
            r = rho[g]
            for j in range(np.uint64(first), np.uint64(last)):
                low, high = t + r * lo[j], t + r * hi[j]
                new = (low if low > 0 else (high if high < 0 else 0.0)) / (1 + k[j] * r)
                change += k[j] * (new - b[j]) ** 2
                b[j] = new
        if change <= tolerance:
            break


@brief_kernel
def penalty_value(penalty: Penalty, b: Floats) -> tuple[float, float]:
    """The non-smooth part of the penalty, and the ridge part."""
    total = ridge = 0.0
    for j in range(len(b)):
        total += penalty.l1[j] * abs(b[j])
        ridge += 0.5 * penalty.ridge[j] * b[j] ** 2
    for g in range(len(penalty.c)):
        t = b[penalty.parent[g]] if penalty.parent[g] >= 0 else 0.0
        square = 0.0
        for j in range(np.uint64(penalty.start[g]), np.uint64(penalty.start[g + 1])):
            square += (b[j] - t) ** 2
        total += penalty.c[g] * np.sqrt(square)
    return total, ridge
