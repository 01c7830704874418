"""The label of each point.

A point stands for its stretch. It has its representative's decision, and if there is none, the
label that most of the stretch's segments have.
"""

from collections.abc import Sequence
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray
from sqlalchemy.orm import Session

from smile_backend.classes.tables import LabelClass
from smile_backend.home import Home
from smile_backend.labels import following
from smile_backend.labels.following import KeptLabels, kept_labels
from smile_backend.map.atlas import Atlas
from smile_core.agreement.consensus import NO_CONSENSUS, leader
from smile_core.arrays import Ints
from smile_core.intervals import RECORDING_STRIDE
from smile_workers.map.shards import NO_VALUE, Columns

TIE = 254

_numbers: WeakKeyDictionary[KeptLabels, tuple[str, Ints]] = WeakKeyDictionary()


def consensus_of(
    home: Home, session: Session, atlas: Atlas, points: Columns, classes: Sequence[LabelClass]
) -> NDArray[np.uint8]:
    """For each point a position in all the `classes`, or `TIE`, or `NO_VALUE` for none."""
    class_ids = [label_class.id for label_class in classes]
    with kept_labels(home, session, classes) as kept:
        start = _numbers_of(kept, atlas)[points["member"]] * RECORDING_STRIDE + points["first"]
        order = np.argsort(start)  # A search is quicker when it begins near the one before.
        start, length = start[order], points["length"][order].astype(np.int64)
        owner, runs = kept.within(start, start + length)
    # Another request's later snapshot may have brought in a class added since ours.
    known = runs[2] <= class_ids[-1]
    owner, (first, stop, class_id, _) = owner[known], runs[:, known]
    middle = (start + length // 2)[owner]
    is_tie = class_id == following.TIE
    # The representative outweighs all others, and a tie elsewhere counts only where all are ties.
    weight = np.where(is_tie, 0.5 / RECORDING_STRIDE, stop - first)
    weight[(first <= middle) & (middle < stop)] = RECORDING_STRIDE
    labeled, row = np.unique(owner, return_inverse=True)
    width = len(class_ids) + 1
    column = np.where(is_tie, len(class_ids), np.searchsorted(class_ids, class_id))
    tally = np.bincount(row * width + column, weight, len(labeled) * width)
    label = leader(tally.reshape(len(labeled), width))
    consensus = np.full(len(start), NO_VALUE, np.uint8)
    consensus[order[labeled]] = np.where(np.isin(label, (NO_CONSENSUS, len(class_ids))), TIE, label)
    return consensus


def _numbers_of(kept: KeptLabels, atlas: Atlas) -> Ints:
    """For each member of the atlas."""
    if kept not in _numbers or _numbers[kept][0] != atlas.stamp:
        numbers = np.array([kept.numbers[member.id] for member in atlas.members], np.int64)
        _numbers[kept] = atlas.stamp, numbers
    return _numbers[kept][1]
