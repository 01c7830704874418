"""How a forecast does at each horizon, beside "what holds now will hold then"."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from smile_core.arrays import Bools, Doubles, Floats, Ints
from smile_workers.models.forecast.outcomes import UNKNOWN, Outcomes, segments_ahead

HORIZONS_S = (0, 2, 4, 8, 16, 32, 64)
LEAST_ONSETS = 5
CHANCE = 0.5


@dataclass(frozen=True)
class Forecasts:
    """The risk at the moments of one recording that its labels can judge."""

    outcomes: Outcomes
    moments: Ints
    risk: Floats


@dataclass(frozen=True)
class AtHorizon:
    ahead_s: int
    moments: int
    auc: float | None
    """On the moments of `persistence_auc` if there is one, else on all."""
    persistence_auc: float | None
    onsets: int
    onset_auc: float | None
    """Among moments without a seizure, where persistence scores 0.5."""
    onset_interval: tuple[float, float] | None

    @property
    def foresees_onsets(self) -> bool:
        return self.onset_interval is not None and self.onset_interval[0] > CHANCE


def horizons_with(ahead_s: int) -> list[int]:
    return sorted({*HORIZONS_S, ahead_s})


def moments_for(outcomes: Outcomes, horizons_s: Sequence[int]) -> Ints:
    moments = np.unique([outcomes.index - segments_ahead(each) for each in horizons_s])
    return moments[moments >= 0]


def at_horizon(recordings: Sequence[Forecasts], ahead_s: int) -> AtHorizon:
    steps = segments_ahead(ahead_s)
    columns, onsets = [np.zeros((3, 0))], []
    for each in recordings:
        now, then = each.outcomes.at(each.moments), each.outcomes.at(each.moments + steps)
        judged = (then != UNKNOWN) & np.isfinite(each.risk)
        columns.append(np.array([each.risk, now, then])[:, judged])
        quiet = judged & (now == 0)
        onsets += _onset_aucs(
            each.outcomes, each.moments[quiet], each.risk[quiet], then[quiet] == 1
        )
    risk, present, future = np.hstack(columns)
    # With no horizon, persistence would be the answer itself.
    compared = (present != UNKNOWN) & (steps > 0)
    persistence = auc(present[compared], future[compared] == 1)
    if persistence is not None:
        risk, future = risk[compared], future[compared]
    return AtHorizon(
        ahead_s=ahead_s,
        moments=len(risk),
        auc=auc(risk, future == 1),
        persistence_auc=persistence,
        onsets=len(onsets),
        onset_auc=float(np.mean(onsets)) if onsets else None,
        onset_interval=_interval(onsets),
    )


def auc(scores: Doubles | Floats, positive: Bools) -> float | None:
    if positive.all() or not positive.any():
        return None
    return float(_placements(scores, positive).mean())


def _placements(scores: Doubles | Floats, positive: Bools) -> Doubles:
    """For each positive, the share of negatives below it. A tie is half."""
    negatives = np.sort(scores[~positive])
    below = np.searchsorted(negatives, scores[positive], "left")
    return (below + np.searchsorted(negatives, scores[positive], "right")) / (2 * len(negatives))


def _onset_aucs(outcomes: Outcomes, moments: Ints, risk: Floats, warned: Bools) -> list[float]:
    """One for each onset, against quiet moments of the same recording.

    Across recordings, a model would score by knowing who has seizures, and not when.
    """
    if warned.all() or not warned.any():
        return []
    next_seizure = np.searchsorted(outcomes.index[outcomes.seizure], moments[warned])
    _, onset = np.unique(next_seizure, return_inverse=True)
    return list(np.bincount(onset, _placements(risk, warned)) / np.bincount(onset))


def _interval(onset_aucs: list[float]) -> tuple[float, float] | None:
    """Student's 95% interval over onsets, since the moments before one are not independent."""
    from scipy.special import stdtrit

    count = len(onset_aucs)
    if count < LEAST_ONSETS:
        return None
    margin = stdtrit(count - 1, 0.975) * np.std(onset_aucs, ddof=1) / np.sqrt(count)
    low, high = np.clip(np.mean(onset_aucs) + np.array([-margin, margin]), 0, 1).tolist()
    return low, high
