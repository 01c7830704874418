"""Sharing out a number of places."""

import heapq

import numpy as np

from smile_core.arrays import Doubles, Ints


def apportion(places: int, weights: Doubles, capacities: Ints) -> Ints:
    """Places in proportion to the weights, with no group past its capacity (Sainte-Laguë)."""
    quotas = np.zeros(len(weights), np.int64)
    claims = [(-float(weights[group]), int(group)) for group in np.flatnonzero(capacities > 0)]
    heapq.heapify(claims)
    for _ in range(min(places, int(capacities.sum()))):
        _, group = heapq.heappop(claims)
        quotas[group] += 1
        if quotas[group] < capacities[group]:
            heapq.heappush(claims, (-float(weights[group]) / (2 * int(quotas[group]) + 1), group))
    return quotas


def rank_within(groups: Ints, keys: Doubles) -> Ints:
    """Each row's place in its own group, from 0 for the lowest key."""
    order = np.lexsort((keys, groups))
    ranks = np.empty(len(order), np.int64)
    ranks[order] = np.arange(len(order)) - np.searchsorted(groups[order], groups[order])
    return ranks


def draw_keys(weights: Doubles, rng: np.random.Generator) -> Doubles:
    """Exp(1) / weight. The lowest keys are a weighted sample without replacement.

    See Efraimidis and Spirakis (2006).
    """
    return rng.exponential(size=len(weights)) / weights
