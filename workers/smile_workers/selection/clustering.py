"""From groups of candidates to clusters and their centres."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from smile_core.arrays import Bools, Doubles, Ints
from smile_workers.selection.candidates import NONE, Candidates, Recipe, Selection
from smile_workers.selection.quotas import apportion
from smile_workers.selection.reaching import from_clusters

_ITERATIONS = 20
_CORE_SHARE = 1 / 3


def ask_centres(
    candidates: Candidates,
    pool: Bools,
    askable: Bools,
    strata: Ints,
    size: int,
    recipe: Recipe,
    rng: Generator,
    evenness: float = 1.0,
) -> Selection:
    """Cluster the pool within each stratum and part, and ask for the centres.

    When balancing, `evenness` runs from 0, for items in proportion to a stratum's size, to 1, for
    equally many in each.
    """
    askable = askable & pool
    size = min(size, int(askable.sum()))
    checks = round(size * recipe.check_share) if recipe.spread else 0
    rows = np.flatnonzero(pool)
    pairs = np.column_stack([strata[rows], candidates.part[rows]])
    names, group = np.unique(pairs, axis=0, return_inverse=True)
    capacities = np.bincount(group[askable[rows]], minlength=len(names))
    weights = _weights(names[:, 0], np.bincount(group), evenness if recipe.balance else 0.0)
    asked: Counter[int] = Counter()
    clusters = [
        _centre_first(candidates, members, askable, asked if recipe.balance else None)
        for number, quota in enumerate(_quotas(size - checks, names[:, 1], weights, capacities))
        if quota
        for members in _k_means(candidates, rows[group == number], askable, quota, recipe, rng)
    ]
    checkable = askable | (candidates.askable & ~candidates.voted)
    selection = from_clusters(replace(candidates, askable=checkable), clusters, checks, recipe, rng)
    return fill(selection, rng.permutation(np.flatnonzero(askable)), size)


def fill(selection: Selection, spares: Ints, size: int) -> Selection:
    """Bring the items up to `size` with the first spare rows, each standing alone."""
    added = spares[~np.isin(spares, selection.items)][: max(size - len(selection.items), 0)]
    stays = ~np.isin(selection.members, added)
    return Selection(
        items=np.concatenate([selection.items, added]),
        item_step=np.pad(selection.item_step, (0, len(added))),
        cluster=np.concatenate([selection.cluster, np.full(len(added), NONE)]),
        check=np.concatenate([selection.check, np.zeros(len(added), bool)]),
        members=selection.members[stays],
        member_step=selection.member_step[stays],
        member_cluster=selection.member_cluster[stays],
    )


def _weights(stratum: Ints, sizes: Ints, evenness: float) -> Doubles:
    """For each group, which is one stratum's share of one part."""
    _, position = np.unique(stratum, return_inverse=True)
    weights: Doubles = sizes / np.bincount(position, sizes)[position] ** evenness
    return weights


def _quotas(places: int, part: Ints, weights: Doubles, capacities: Ints) -> Ints:
    """By part first, so that even a small round has items on test patients to score by."""
    quotas = np.zeros(len(part), np.int64)
    room = np.bincount(part, capacities).astype(np.int64)
    part_weights = np.bincount(part, weights).astype(np.float64)
    for number, share in enumerate(apportion(places, part_weights, room)):
        own = part == number
        quotas[own] = apportion(int(share), weights[own], capacities[own])
    return quotas


def _k_means(
    candidates: Candidates, rows: Ints, askable: Bools, count: int, recipe: Recipe, rng: Generator
) -> Iterator[Ints]:
    """Each cluster's rows, from the nearest to its mean on. Each holds one that is askable."""
    from sklearn.cluster import KMeans

    points = candidates.features[rows].astype(np.float64)
    # Identical points would leave clusters empty.
    points += rng.normal(0, 1e-4 * (points.std() or 1.0), points.shape)
    fitted = askable[rows]
    _, patient, sizes = np.unique(
        candidates.patient[rows[fitted]], return_inverse=True, return_counts=True
    )
    means = KMeans(count, n_init=1, max_iter=_ITERATIONS, random_state=rng.integers(2**31))
    means.fit(points[fitted], sample_weight=1 / sizes[patient] if recipe.balance else None)
    cluster = means.predict(points)
    distance = np.linalg.norm(points - means.cluster_centers_[cluster], axis=1)
    order = np.lexsort((distance, cluster))
    for members in np.split(rows[order], np.flatnonzero(np.diff(cluster[order])) + 1):
        if askable[members].any():
            yield members


def _centre_first(
    candidates: Candidates, members: Ints, askable: Bools, asked: Counter[int] | None
) -> Ints:
    """The cluster's centre, then the other members by their distance from it.

    With `asked`, the count of items by patient, the centre is the most central member of the
    least asked patient in the cluster's core.
    """
    options = members[askable[members]]
    centre = options[0]
    if asked is not None:
        core = options[: int(np.ceil(len(options) * _CORE_SHARE))]
        centre = core[np.argmin([asked[patient] for patient in candidates.patient[core].tolist()])]
        asked[int(candidates.patient[centre])] += 1
    others = members[members != centre]
    distance = np.linalg.norm(candidates.features[others] - candidates.features[centre], axis=1)
    return np.concatenate([[centre], others[np.argsort(distance, kind="stable")]])
