"""The paper's four ways of dealing out the marking (section IV-D), with simulated labelers.

A: three label the same moments, and the majority is kept. B: the same, with every label kept.
C: the same recordings at different moments. D: different recordings. Each is the same work.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from sklearn.metrics import average_precision_score

from smile_core.arrays import Bools, Floats, Ints
from smile_workers.models.transients.detector import NOBODY, Detector
from smile_workers.models.transients.simulated import simulate

REPEATS = 9
HEADINGS = ("Dealing", "Encoding", "Agnostic", "Voting", "Agnostic less A")

_LABELERS = 3
_TRAINING, _TEST = 24, 12
_EACH_CLASS = 100
_NEGATIVES_EACH_POSITIVE = 20
_TREES = 150
_HOURS = 0.06
_SEED = 7
# Like the paper's, they differ most in how much they mark, and miss more than they invent.
_BARS = np.array([-0.6, 0.2, 0.9])
_DISCHARGE_LEAD, _SLIP = 4.0, 0.5


@dataclass(frozen=True)
class _Recording:
    features: Floats
    said: Bools
    """`(labelers, candidates)`."""

    @property
    def majority(self) -> Bools:
        return np.asarray(self.said.mean(axis=0) > 0.5)


def _recordings() -> list[_Recording]:
    """A labeler is swayed by the truth, by a taste for some shapes, and by chance."""
    patients = [simulate(number, _SEED, _HOURS) for number in range(_TRAINING + _TEST)]
    pooled, rng = np.vstack([p.features for p in patients]), np.random.default_rng(_SEED)
    standard = [(p.features - pooled.mean(axis=0)) / pooled.std(axis=0) for p in patients]
    tastes = rng.normal(size=(pooled.shape[1], _LABELERS))
    tastes /= (np.vstack(standard) @ tastes).std(axis=0)
    recordings = []
    for patient, features in zip(patients, standard, strict=True):
        opinion = features @ tastes + rng.normal(0, _SLIP, (len(features), _LABELERS))
        opinion += _DISCHARGE_LEAD * (patient.is_discharge[:, None] - 0.8)
        recordings.append(_Recording(patient.features, (opinion > _BARS).T))
    return recordings


def _draw(rng: np.random.Generator, labels: Bools) -> Ints:
    """100 of each class, with repeats only where a recording has fewer."""
    classes = (np.flatnonzero(labels == kind) for kind in (True, False))
    return np.hstack(
        [np.resize(rng.permutation(each), _EACH_CLASS) for each in classes if len(each)]
    )


def _deal(way: str, recordings: list[_Recording], seed: int) -> tuple[Floats, Bools, Ints]:
    """One seed gives A, B and C the same eight recordings, and A and B the same moments."""
    rng = np.random.default_rng(seed)
    shares = rng.permutation(len(recordings)).reshape(_LABELERS, -1)
    rows = []
    for turn in shares.T:
        recording = recordings[turn[0]]
        common = _draw(rng, recording.majority)
        if way == "A":
            rows.append((recording.features[common], recording.majority[common], NOBODY))
            continue
        for labeler in range(_LABELERS):
            recording = recordings[turn[labeler if way == "D" else 0]]
            own = np.random.default_rng([seed, turn[labeler]])
            chosen = common if way == "B" else _draw(own, recording.said[labeler])
            rows.append((recording.features[chosen], recording.said[labeler, chosen], labeler))
    features, labels, labelers = zip(*rows, strict=True)
    return np.vstack(features), np.hstack(labels), np.repeat(labelers, list(map(len, labels)))


def _precision(detector: Detector, tests: list[_Recording], voting: bool) -> float:
    """The mean over recordings, with negatives weighted to the paper's 20 for each positive."""
    scores = []
    for recording in tests:
        truth = recording.majority
        weights = np.where(truth, 1, _NEGATIVES_EACH_POSITIVE * truth.sum() / (~truth).sum())
        found = detector.score(recording.features, voting)
        scores.append(average_precision_score(truth, found, sample_weight=weights))
    return 100 * float(np.mean(scores))


def dealing_rows() -> Iterator[tuple[str, ...]]:
    recordings = _recordings()
    training, tests = recordings[:_TRAINING], recordings[_TRAINING:]

    def precisions(way: str, encoding: str) -> Iterator[list[float]]:
        for seed in range(REPEATS):
            detector = Detector.fit(*_deal(way, training, seed), encoding, seed, _TREES)
            ways = (False, True) if detector.knows_labelers else (False,)
            yield [_precision(detector, tests, voting) for voting in ways]

    (consensus,) = np.transpose(list(precisions("A", "none")))
    yield "A", "none", _summary(consensus), "", ""
    for way in "BCD":
        for encoding in ("none", "single", "paired"):
            agnostic, *voting = np.transpose(list(precisions(way, encoding)))
            voted = _summary(voting[0]) if voting else ""
            yield way, encoding, _summary(agnostic), voted, _summary(agnostic - consensus)


def _summary(values: Floats) -> str:
    return "{:.1f} ({:.1f} to {:.1f})".format(*np.quantile(values, (0.5, 0.25, 0.75)))
