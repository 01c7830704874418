"""Label propagation within clusters: which take their centre's label, and the checks' accuracy."""

import math
from dataclasses import dataclass

import numpy as np

from smile_core.arrays import Bools, Ints
from smile_workers.selection.candidates import NONE

_Z_95 = 1.959964


@dataclass(frozen=True)
class ClusterVerdicts:
    """A row a cluster."""

    label: Ints
    """The centre's consensus, or `NONE`."""
    checked: Ints
    """Checks with a consensus, in a cluster whose centre has one."""
    passed: Ints
    contradicted: Bools
    """A member's earlier votes say otherwise."""

    @property
    def spreads(self) -> Bools:
        return np.asarray((self.label != NONE) & (self.passed == self.checked) & ~self.contradicted)


def check_clusters(
    cluster: Ints, check: Bools, consensus: Ints, member_cluster: Ints, member_label: Ints
) -> ClusterVerdicts:
    """`cluster`, `check` and `consensus` have a row an item, and the rest a row a member.

    `member_label` is the consensus of a member's own votes, or `NONE`. Pass only `NONE` where
    those votes are the very labels in doubt, as in a relabel round.
    """
    count = 1 + int(max(cluster.max(initial=NONE), member_cluster.max(initial=NONE)))
    label = np.full(count, NONE)
    centres = (cluster != NONE) & ~check
    label[cluster[centres]] = consensus[centres]

    def tally(clusters: Ints, labels: Ints) -> tuple[Ints, Ints]:
        known = (labels != NONE) & (label[clusters] != NONE)
        agrees = known & (labels == label[clusters])
        return (
            np.bincount(clusters[known], minlength=count),
            np.bincount(clusters[agrees], minlength=count),
        )

    checked, passed = tally(cluster[check], consensus[check])
    reviewed, agreeing = tally(member_cluster, member_label)
    return ClusterVerdicts(label, checked, passed, agreeing < reviewed)


def wilson_interval(passed: int, checked: int) -> tuple[float, float]:
    """The 95% score interval of a proportion (Wilson 1927). `checked` is at least one."""
    square = _Z_95**2
    middle = (passed + square / 2) / (checked + square)
    reach = _Z_95 * math.sqrt(passed * (checked - passed) / checked + square / 4)
    reach /= checked + square
    return middle - reach if passed else 0.0, middle + reach if passed < checked else 1.0
