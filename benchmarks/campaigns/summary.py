"""What the campaigns of one setting come to, as tables."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from benchmarks.campaigns.arms import ARMS
from benchmarks.campaigns.hospital import Score
from benchmarks.campaigns.protocol import Protocol
from benchmarks.campaigns.running import RELABELING, Result
from smile_core.arrays import Doubles


@dataclass(frozen=True)
class Course:
    """One arm over all seeds."""

    votes: Doubles
    """`(checkpoints,)`: the mean over seeds."""
    by_seed: Doubles
    """`(seeds, checkpoints)`."""

    @property
    def mean(self) -> Doubles:
        return np.asarray(self.by_seed.mean(0))

    def votes_to_reach(self, score: float) -> float | None:
        """Where the mean curve first gets there, between checkpoints by the logarithm of votes."""
        if not len(reached := np.flatnonzero(self.mean >= score)):
            return None
        span = slice(max(reached[0] - 1, 0), reached[0] + 1)
        return float(np.exp(np.interp(score, self.mean[span], np.log(self.votes[span]))))


@dataclass(frozen=True)
class Comparison:
    title: str
    protocol: Protocol
    start: Score | None
    """Of the day-zero model, before any vote."""
    results: list[Result]
    figure: int = 0
    """The position in a `Score` of the figure that is compared."""

    @property
    def start_f1(self) -> float | None:
        return self.start[self.figure] if self.start else None

    def cnn_alone(self) -> "Comparison":
        results = [result for result in self.results if result.arm != RELABELING]
        return replace(self, title=f"{self.title}: the CNN alone", results=results, figure=1)

    def course(self, arm: str) -> Course:
        curves = np.array([result.curve for result in self.results if result.arm == arm])
        return Course(curves[..., 0].mean(0), curves[..., 1 + self.figure])

    def lines(self) -> list[str]:
        counts = ARMS["random"].checkpoints(self.protocol)
        start = [] if self.start_f1 is None else [f"Macro F1 before any vote: {self.start_f1:.3f}"]
        return [
            self.title,
            *start,
            _row(["Macro F1 after votes", *(f"{count:,}" for count in counts), "Spread labels"]),
            _row(["---"] * (len(counts) + 2)),
            *(self._arm_row(arm, len(counts)) for arm in ARMS),
            self._target(),
            *(self._ratio(name) for name, arm in ARMS.items() if arm.baseline),
            *self._relabeling(),
        ]

    def _arm_row(self, arm: str, columns: int) -> str:
        scores = self.course(arm).by_seed.T
        cells = [f"{each.mean():.3f} ± {each.std(ddof=len(each) > 1):.3f}" for each in scores]
        own = [result for result in self.results if result.arm == arm]
        spread, right = np.mean([(each.spread, each.spread_right) for each in own], axis=0)
        said = f"{spread:,.0f}, {right / spread:.0%} right" if spread else ""
        return _row([ARMS[arm].title, *cells, *[""] * (columns - len(cells)), said])

    def _target(self) -> str:
        ours, random = self.course("default"), self.course("random")
        needed = ours.votes_to_reach(random.mean[-1])
        return (
            f"The default has {ours.mean[-1]:.3f} after {ours.votes[-1]:,.0f} votes, and random "
            f"{random.mean[-1]:.3f} after {random.votes[-1]:,.0f}: "
            + ("not reached." if needed is None else f"reached by {needed:,.0f} votes.")
        )

    def _ratio(self, baseline: str) -> str:
        """How many times the default's votes the baseline needs for the default's last score."""
        ours, theirs = self.course("default"), self.course(baseline)
        needed = theirs.votes_to_reach(ours.mean[-1])
        bound = "over " if needed is None else "at most " * bool(theirs.mean[0] >= ours.mean[-1])
        needed = float(theirs.votes[-1]) if needed is None else needed
        return (
            f"{ARMS[baseline].title} needs {bound}{needed:,.0f} votes for the default's last "
            f"score: a ratio of {bound}{needed / ours.votes[-1]:.1f}."
        )

    def _relabeling(self) -> Iterator[str]:
        if all(result.arm != RELABELING for result in self.results):
            return
        course = self.course(RELABELING)
        removed = 1 - course.by_seed[:, -1] / course.by_seed[:, 0]
        yield (
            f"Relabeling with {course.votes[-1]:,.0f} votes: wrong labels go "
            f"{' to '.join(f'{share:.1%}' for share in course.mean)}. It removes "
            f"{removed.mean():.0%} of the errors ({', '.join(f'{each:.0%}' for each in removed)})."
        )


def _row(cells: list[str]) -> str:
    return f"| {' | '.join(cells)} |"
