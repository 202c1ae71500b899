"""Cox's partial likelihood with Efron's ties, and its Hessian, each in time linear in the rows.

A *slot* is a time at which a baseline has events. They count from 1, and 0 stands for none.
"""

import math
from typing import NamedTuple

import numpy as np

from tsla_core.arrays import Bools, Floats, Ints
from tsla_core.model.kernels.jit import inner, kernel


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


@inner
def _at_risk(sets: Sets, values: Floats) -> Floats:
    """For each slot, the sum over the rows at risk."""
    first, last, sums = sets.first, sets.last, np.zeros(len(sets.edges))
    for i in range(len(values)):
        sums[last[i]] += values[i]
        if first[i]:
            sums[first[i]] -= values[i]
    for t in range(len(sums) - 2, 0, -1):
        if not sets.closes[t]:
            sums[t] += sums[t + 1]
    sums[0] = 0.0
    return sums


@inner
def _accumulate(sets: Sets, by_slot: Floats) -> None:
    for t in range(1, len(by_slot)):
        if not sets.closes[t - 1]:
            by_slot[t] += by_slot[t - 1]


@kernel
def partial_likelihood(
    shared: Shared, weight: Floats, eta: Floats, slope: Floats, curvature: Floats
) -> tuple[float, float]:
    """The loss, and the χ² between who had each slot's events and who might have. Fills `shared`.

    Each total at risk is divided by the mean weight of the slot's events, which keeps the loss above 0.
    """
    sets, hazard, moments = shared
    first, last, _, edges, events = sets
    top = -np.inf
    for i in range(len(eta)):
        top = eta[i] if eta[i] > top else top
    for i in range(len(eta)):
        hazard[i] = weight[i] * (math.exp(eta[i] - top) + 1e-100)
        slope[i] = curvature[i] = 0.0
    by_slot = _at_risk(sets, hazard)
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


@kernel
def subtract_shared(shared: Shared, place: Ints, vector: Floats, out: Floats) -> None:
    """out −= Σ_events weight × p (p · vector). Row i has its value at place_i, in both."""
    sets, hazard, moments = shared
    first, last, _, edges, events = sets
    weighted = np.empty(len(hazard))
    for i in range(len(hazard)):
        weighted[i] = hazard[i] * vector[place[i]]
    by_slot = _at_risk(sets, weighted)
    for t in range(1, len(edges)):
        dying = 0.0
        for event in range(edges[t - 1], edges[t]):
            dying += weighted[events[event]]
        spared = moments[t, 1] * by_slot[t] - moments[t, 2] * dying
        by_slot[t] = moments[t, 0] * by_slot[t] - moments[t, 1] * dying
        for event in range(edges[t - 1], edges[t]):
            out[place[events[event]]] += hazard[events[event]] * spared
    _accumulate(sets, by_slot)
    for i in range(len(hazard)):
        out[place[i]] -= hazard[i] * (by_slot[last[i]] - by_slot[first[i]])
