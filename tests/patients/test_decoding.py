"""Viterbi and the least durations."""

from itertools import groupby

import numpy as np
import pytest

from smile_core.classes import MODEL_CLASSES
from smile_core.decoding import NO_CLASS, decode, viterbi
from tests.support.patients import likely


def runs_of(labels):
    return [((*MODEL_CLASSES, None)[label], len(list(run))) for label, run in groupby(labels)]


@pytest.mark.parametrize(("count", "spread"), [(1, 2), (192, 2), (1500, 2), (1500, 0.02)])
def test_the_path_scores_as_well_as_the_textbook_recursion(count, spread):
    rng = np.random.default_rng(count)
    scores = (rng.normal(0, spread, (count, 4)) * 8).round().astype(np.float32) / 8
    begins = rng.random(count) < 0.002
    pinned = np.where(rng.random(count) < 0.002, rng.integers(4, size=count), NO_CLASS)
    allowed = (pinned[:, None] == NO_CLASS) | (pinned[:, None] == np.arange(4))
    best = np.zeros(4)
    for row, is_free in zip(np.where(allowed, scores, -np.inf), begins, strict=True):
        best = row + np.maximum(best, best.max() - (0 if is_free else 5))

    path = viterbi(scores, 5, begins, pinned)

    assert allowed[np.arange(count), path].all()
    changes = ((np.diff(path) != 0) & ~begins[1:]).sum()
    assert scores[np.arange(count), path].sum() - 5 * changes == best.max()


def test_flicker_goes_and_a_seizure_needs_ten_seconds():
    runs = [("other", 20), ("seizure", 10), ("lpd", 1), ("seizure", 10), ("other", 20)]
    runs += [("seizure", 4), ("other", 20), ("seizure", 5), ("gap", 3), ("seizure", 2)]
    assert runs_of(decode(likely(runs, 0.99), MODEL_CLASSES)) == [
        *(("other", 20), ("seizure", 21), ("other", 44), ("seizure", 5), (None, 3), ("other", 2))
    ]


def test_a_pin_holds_however_short_and_unlikely():
    pinned = np.full(40, NO_CLASS)
    pinned[10:12] = MODEL_CLASSES.index("seizure")
    labels = decode(likely([("other", 40)], 1), MODEL_CLASSES, pinned=pinned)
    assert runs_of(labels) == [("other", 10), ("seizure", 2), ("other", 28)]
    assert not len(decode(np.zeros((0, 6), np.float32), MODEL_CLASSES))
