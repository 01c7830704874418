"""Simulated raters, whose errors come from a confusion matrix each.

Classes are positions in `MODEL_CLASSES`. A rater's errors are independent of the others' and of how
hard the segment is, which real raters' are not.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from smile_core.arrays import Doubles, Ints
from smile_core.classes import MODEL_CLASSES
from smile_core.errors import InvalidError

EXPERT_AGREEMENT = 0.65
"""How often one expert matches the majority."""

# What each class is mistaken for: mostly Other, or a class that differs from it in one term.
_MISTAKES = np.array(
    [
        [0, 7, 4, 2, 1, 6],
        [4, 0, 3, 4, 0.5, 8],
        [4, 4, 0, 0.5, 4, 7],
        [1.5, 5, 0.5, 0, 4, 9],
        [0.5, 0.5, 3, 4, 0, 11],
        [2, 4, 3, 4, 6, 0],
    ]
)
MISTAKES: Doubles = _MISTAKES / _MISTAKES.sum(1, keepdims=True)
"""`(true class, vote)`, given that the vote is wrong."""

_PRIOR_VOTES = 10
_MIN_OTHERS = 2


@dataclass(frozen=True)
class SimulatedRater:
    name: str
    confusion: Doubles
    """`(true class, vote)`. Each row sums to 1."""

    def votes(self, truth: Ints, rng: np.random.Generator) -> Ints:
        """A vote for each true class in `(segments,)`."""
        bounds = self.confusion.cumsum(1)[truth, :-1]
        votes: Ints = (rng.random((len(truth), 1)) >= bounds).sum(1)
        return votes


def built_in_raters(count: int = 8, seed: int = 0) -> list[SimulatedRater]:
    """Raters who differ in skill and in what they over-call, and are right 65% of the time."""
    rng, classes = np.random.default_rng(seed), len(MODEL_CLASSES)
    leaning = rng.normal(0, 0.35, (count, classes)).clip(-0.7, 0.7)
    skill = rng.uniform(-0.07, 0.07, (count, 1)) + 0.15 * leaning
    right = EXPERT_AGREEMENT + skill - skill.mean(0)
    wrong = MISTAKES * np.exp(leaning)[:, None, :]
    wrong *= ((1 - right) / wrong.sum(2))[..., None]
    return [
        SimulatedRater(f"simulated-{n + 1}", wrong[n] + np.diag(right[n])) for n in range(count)
    ]


def fit_raters(
    segments: Sequence[str], raters: Sequence[str], labels: Sequence[str]
) -> list[SimulatedRater]:
    """One rater for each name in the three columns of a vote table, in the order of the names.

    A vote is compared with the consensus of the other raters, where there are two or more. Each
    matrix is shrunk towards the pooled one, so that a rater with few votes is about average.
    """
    latest = dict(zip(zip(segments, raters, strict=True), labels, strict=True))
    _, segment = np.unique([key for key, _ in latest], return_inverse=True)
    names, rater = np.unique([name for _, name in latest], return_inverse=True)
    vote, classes = _positions(list(latest.values())), len(MODEL_CLASSES)
    counts = np.zeros((segment.max(initial=0) + 1, classes), np.int64)
    np.add.at(counts, (segment, vote), 1)
    others = counts[segment] - np.eye(classes, dtype=np.int64)[vote]
    ranked = np.sort(others, axis=1)
    judged = (others.sum(1) >= _MIN_OTHERS) & (ranked[:, -1] > ranked[:, -2])
    if not judged.any():
        raise InvalidError(
            "No vote has a consensus of two or more other raters to be compared with. "
            "Give a table in which segments have three votes or more."
        )
    tallies = np.zeros((len(names), classes, classes))
    np.add.at(tallies, (rater[judged], others[judged].argmax(1), vote[judged]), 1)
    pooled = tallies.sum(0) + expert_confusion(EXPERT_AGREEMENT)
    tallies += _PRIOR_VOTES * pooled / pooled.sum(1, keepdims=True)
    tallies /= tallies.sum(2, keepdims=True)
    return [SimulatedRater(str(name), tally) for name, tally in zip(names, tallies, strict=True)]


def expert_confusion(agreement: float) -> Doubles:
    """`(true class, vote)` for a typical rater who is right that often."""
    return agreement * np.eye(len(MODEL_CLASSES)) + (1 - agreement) * MISTAKES


def _positions(labels: Sequence[str]) -> Ints:
    known = {name: position for position, name in enumerate(MODEL_CLASSES)}
    known["artifact"] = known["other"]
    try:
        return np.array([known[label.strip().lower()] for label in labels], np.int64)
    except KeyError as error:
        raise InvalidError(f"{error} is not a class. Use one of {', '.join(known)}.") from error
