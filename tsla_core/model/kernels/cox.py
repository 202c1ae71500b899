"""Cox's partial likelihood with Efron's ties, and its Hessian, each in time linear in the rows.

A *slot* is a time at which a baseline has events. They count from 1, and 0 stands for none.
"""

import math
from typing import NamedTuple

import numpy as np

from tsla_core.arrays import Bools, Floats, Ints
from tsla_core.model.kernels.jit import inner, lean_kernel


class Sets(NamedTuple):
    """Row i is at risk in the slots first_i < t ≤ last_i of its baseline."""

    first: Ints  # 0 for a row that is there from its baseline's first slot
    last: Ints
    closes: Bools  # is the slot its baseline's last?
    edges: Ints  # slot t has the rows events[edges[t − 1] : edges[t]]
    events: Ints


class Shared(NamedTuple):
    """What a risk set's rows share in the Hessian: Σ_events weight × p pᵀ, for their chances p."""

    sets: Sets
    hazard: Floats  # weight × exp η, on any scale
    moments: Floats  # slots × 3: Σ_events weight / total² × (1, gone, gone²)
    by_slot: Floats  # room to work in


@inner
def _at_risk(sets: Sets, sums: Floats) -> None:
    """From what leaves after each slot, less what enters after it, to the sums over the rows at risk."""
    for back in range(len(sums) - 2):
        t = len(sums) - 2 - back
        if not sets.closes[t]:
            sums[t] += sums[t + 1]
    sums[0] = 0.0


@inner
def _accumulate(sets: Sets, by_slot: Floats) -> None:
    for t in range(1, len(by_slot)):
        if not sets.closes[t - 1]:
            by_slot[t] += by_slot[t - 1]


@lean_kernel
def partial_likelihood(
    shared: Shared, weight: Floats, eta: Floats, slope: Floats, curvature: Floats
) -> tuple[float, float]:
    """The loss, and the χ² between who had each slot's events and who might have. Fills `shared`,
    whose `by_slot` starts as zeros.

    Each total at risk is divided by the mean weight of the slot's events, which keeps the loss above 0.
    """
    sets, hazard, moments, by_slot = shared
    first, last, _, edges, events = sets
    top = -np.inf
    for i in range(len(eta)):
        top = eta[i] if eta[i] > top else top
    for i in range(len(eta)):
        hazard[i] = weight[i] * (math.exp(eta[i] - top) + 1e-100)
        slope[i] = curvature[i] = 0.0
        by_slot[last[i]] += hazard[i]
        if first[i]:
            by_slot[first[i]] -= hazard[i]
    _at_risk(sets, by_slot)
    value = chi_square = 0.0
    for t in range(1, len(edges)):
        ties = edges[t] - edges[t - 1]
        dying = mass = surprise = 0.0
        for event in range(edges[t - 1], edges[t]):
            i = events[event]
            dying += hazard[i]
            mass += weight[i]
            surprise += weight[i] * weight[i] / hazard[i]
            value -= weight[i] * (eta[i] - top)
        others, each = (by_slot[t] - dying if by_slot[t] > dying else 0.0), mass / ties
        step = spared = plain = once = twice = 0.0
        for rank in range(ties):
            gone = rank / ties
            total = others + (1 - gone) * dying
            value += each * math.log(total / each)
            chi_square += each * (total / (1 - gone) * surprise / (mass * mass) - 1)
            step += each / total
            spared += each / total * gone
            square = each / (total * total)
            plain, once, twice = plain + square, once + square * gone, twice + square * gone * gone
        by_slot[t], moments[t, 0], moments[t, 1], moments[t, 2] = step, plain, once, twice
        for event in range(edges[t - 1], edges[t]):
            slope[events[event]], curvature[events[event]] = -weight[events[event]], -spared
    _accumulate(sets, by_slot)
    for i in range(len(eta)):
        curvature[i] = hazard[i] * abs(curvature[i] + by_slot[last[i]] - by_slot[first[i]])
        slope[i] += curvature[i]
    return value, abs(chi_square)


@lean_kernel
def subtract_shared(shared: Shared, place: Ints, vector: Floats, out: Floats) -> None:
    """out −= Σ_events weight × p (p · vector). Row i has its value at place_i, in both."""
    sets, hazard, moments, by_slot = shared
    first, last, _, edges, events = sets
    for t in range(len(by_slot)):
        by_slot[t] = 0.0
    for i in range(len(hazard)):
        weighted = hazard[i] * vector[place[i]]
        by_slot[last[i]] += weighted
        if first[i]:
            by_slot[first[i]] -= weighted
    _at_risk(sets, by_slot)
    for t in range(1, len(edges)):
        dying = 0.0
        for event in range(edges[t - 1], edges[t]):
            dying += hazard[events[event]] * vector[place[events[event]]]
        spared = moments[t, 1] * by_slot[t] - moments[t, 2] * dying
        by_slot[t] = moments[t, 0] * by_slot[t] - moments[t, 1] * dying
        for event in range(edges[t - 1], edges[t]):
            out[place[events[event]]] += hazard[events[event]] * spared
    _accumulate(sets, by_slot)
    for i in range(len(hazard)):
        out[place[i]] -= hazard[i] * (by_slot[last[i]] - by_slot[first[i]])
