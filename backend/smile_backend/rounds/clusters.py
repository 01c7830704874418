"""Which cluster each item and member of a round is in, when it closes."""

from dataclasses import dataclass, field, replace

import numpy as np

from smile_backend.access.tables import Purpose
from smile_backend.rounds.tally import RoundTally
from smile_core.arrays import Ints
from smile_workers.selection.candidates import NONE
from smile_workers.selection.members import ClusterMember
from smile_workers.selection.teaching.gaussian_process import spreading_from
from smile_workers.selection.teaching.pool import Pool


@dataclass(frozen=True)
class Clusters:
    of_items: Ints
    """A cluster's number, or `NONE`."""
    members: list[ClusterMember]
    upheld: dict[tuple[str, int], str | None] = field(default_factory=dict)
    """For each segment weighed anew, the one class in which an earlier such label still stands."""


def as_chosen(counted: RoundTally, members: list[ClusterMember]) -> Clusters:
    numbers = [NONE if item.cluster is None else item.cluster for item in counted.items]
    return Clusters(np.array(numbers, np.int64), members)


def as_voted(
    counted: RoundTally, members: list[ClusterMember], pool: Pool, votes: Ints, consensus: Ints
) -> Clusters:
    """Each stretch joins the item whose consensus it takes. Checks have no say in that.

    `votes` and `consensus` have a row an item, in the pool's classes.
    """
    numbers = as_chosen(counted, members).of_items
    is_centre = np.array([item.purpose == Purpose.CENTRE for item in counted.items], bool)
    row = np.full(1 + max(pool.number.max(initial=0), numbers.max(initial=0)), NONE)
    row[pool.number] = np.arange(len(pool))
    heard = is_centre & (row[numbers] != NONE)
    spreading = spreading_from(
        pool, row[numbers[heard]], votes[heard].astype(np.float32), consensus[heard]
    )
    source, taking = spreading.source, spreading.source != NONE
    joins = dict(
        zip(pool.number[taking].tolist(), pool.number[source[taking]].tolist(), strict=True)
    )
    upheld = [
        None if label == NONE else pool.classes[label]
        for label in np.where(taking, NONE, spreading.label).tolist()
    ]
    rows = ((each, row[each.cluster]) for each in members if each.cluster < len(row))
    joined = np.array([joins.get(number, NONE) for number in numbers.tolist()], np.int64)
    return Clusters(
        np.where(is_centre, numbers, joined),
        [replace(each, cluster=joins[each.cluster]) for each in members if each.cluster in joins],
        {
            (each.recording, each.index): upheld[at]
            for each, at in rows
            if at != NONE and spreading.weighed[at]
        },
    )
