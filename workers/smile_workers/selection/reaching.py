"""How far a centre's label reaches, and which of those members check it."""

import numpy as np
from numpy.random import Generator

from smile_core.arrays import Ints
from smile_core.keys import MAX_SEGMENTS
from smile_workers.selection.candidates import Candidates, Recipe, Selection

_MAX_MEMBERS_A_ROUND = 50_000  # A close writes them all in one transaction.


def from_clusters(
    candidates: Candidates, clusters: list[Ints], checks: int, recipe: Recipe, rng: Generator
) -> Selection:
    """Each cluster lists its centre, then its members from the nearest on."""
    centres = np.array([cluster[0] for cluster in clusters], np.int64)
    if not (recipe.spread and clusters):
        return Selection.alone(centres)
    limit = recipe.max_members and min(recipe.max_members, _MAX_MEMBERS_A_ROUND // len(clusters))
    reached = [_reached(candidates, cluster, recipe)[:, :limit] for cluster in clusters]
    cluster = np.repeat(np.arange(len(reached)), [each.shape[1] for each in reached])
    members, step = np.hstack(reached)
    once = _first_mentions(candidates, centres, members, step)
    members, step, cluster = members[once], step[once], cluster[once]
    # Drawn evenly over members, so that the share which passes estimates spreading's accuracy.
    drawn = rng.permutation(np.flatnonzero(candidates.askable[members]))[:checks]
    return Selection(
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
    """Centres that share a stretch would otherwise reach each other, or one segment twice."""
    key = candidates.recording * MAX_SEGMENTS + candidates.index
    _, first = np.unique(np.concatenate([key[centres], key[members] + step]), return_index=True)
    return np.sort(first[first >= len(centres)]) - len(centres)
