"""Choosing items by k-means, with the members that take their labels and the spot checks."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from smile_core.arrays import Bools, Doubles, Ints
from smile_core.keys import MAX_SEGMENTS
from smile_workers.selection.candidates import NONE, Candidates, ItemSelection, Recipe
from smile_workers.selection.quotas import apportion

_ITERATIONS = 20
_CORE_SHARE = 1 / 3
_MAX_MEMBERS_A_ROUND = 50_000  # A close writes them all in one transaction.


def ask_centres(
    candidates: Candidates,
    pool: Bools,
    askable: Bools,
    strata: Ints,
    size: int,
    recipe: Recipe,
    rng: Generator,
    evenness: float = 1.0,
) -> ItemSelection:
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


def fill(selection: ItemSelection, spares: Ints, size: int) -> ItemSelection:
    """Bring the items up to `size` with the first spare rows, each standing alone."""
    added = spares[~np.isin(spares, selection.items)][: max(size - len(selection.items), 0)]
    stays = ~np.isin(selection.members, added)
    return ItemSelection(
        items=np.concatenate([selection.items, added]),
        item_step=np.pad(selection.item_step, (0, len(added))),
        cluster=np.concatenate([selection.cluster, np.full(len(added), NONE)]),
        check=np.concatenate([selection.check, np.zeros(len(added), bool)]),
        members=selection.members[stays],
        member_step=selection.member_step[stays],
        member_cluster=selection.member_cluster[stays],
    )


def _weights(stratum: Ints, sizes: Ints, evenness: float) -> Doubles:
    """A group, which is one stratum within one part, gets size / (stratum's size)^evenness."""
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


def from_clusters(
    candidates: Candidates, clusters: list[Ints], checks: int, recipe: Recipe, rng: Generator
) -> ItemSelection:
    """Each cluster lists its centre, then its members from the nearest on."""
    centres = np.array([cluster[0] for cluster in clusters], np.int64)
    if not (recipe.spread and clusters):
        return ItemSelection.alone(centres)
    limit = recipe.max_members and min(recipe.max_members, _MAX_MEMBERS_A_ROUND // len(clusters))
    reached = [_reached(candidates, cluster, recipe)[:, :limit] for cluster in clusters]
    cluster = np.repeat(np.arange(len(reached)), [each.shape[1] for each in reached])
    members, step = np.hstack(reached)
    once = _first_mentions(candidates, centres, members, step)
    members, step, cluster = members[once], step[once], cluster[once]
    # Drawn evenly over members, so that the share which passes estimates spreading's accuracy.
    drawn = rng.permutation(np.flatnonzero(candidates.askable[members]))[:checks]
    return ItemSelection(
        items=np.concatenate([centres, members[drawn]]),
        item_step=np.concatenate([np.zeros_like(centres), step[drawn]]),
        cluster=np.concatenate([np.arange(len(centres)), cluster[drawn]]),
        check=np.arange(len(centres) + len(drawn)) >= len(centres),
        members=np.delete(members, drawn),
        member_step=np.delete(step, drawn),
        member_cluster=np.delete(cluster, drawn),
    )


def _reached(candidates: Candidates, cluster: Ints, recipe: Recipe) -> Ints:
    """`(2, members)`: their rows, and their steps from those. The centre's stretch comes first."""
    centre, others = cluster[0], cluster[1:]
    if recipe.same_patient:
        others = others[candidates.patient[others] == candidates.patient[centre]]
    before, after = candidates.before[centre], candidates.after[centre]
    places = (np.arange(recipe.along_stretch) + 0.5) / max(recipe.along_stretch, 1)
    steps = np.setdiff1d((places * (before + 1 + after)).astype(np.int64) - before, [0])
    rows = np.concatenate([np.full(len(steps), centre), others])
    return np.stack([rows, np.pad(steps, (0, len(others)))])


def _first_mentions(candidates: Candidates, centres: Ints, members: Ints, step: Ints) -> Ints:
    """The positions of the members that repeat no centre and no earlier member."""
    key = candidates.recording * MAX_SEGMENTS + candidates.index
    _, first = np.unique(np.concatenate([key[centres], key[members] + step]), return_index=True)
    return np.sort(first[first >= len(centres)]) - len(centres)
