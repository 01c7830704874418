"""A forecast's AUC at each horizon beside the persistence baseline, and the verdict in words.

Persistence predicts that the present class will still hold at the horizon.
"""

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
        scored = (then != UNKNOWN) & np.isfinite(each.risk)
        columns.append(np.array([each.risk, now, then])[:, scored])
        quiet = scored & (now == 0)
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
    """The area under the ROC curve, as the Mann-Whitney statistic."""
    if positive.all() or not positive.any():
        return None
    return float(_placements(scores, positive).mean())


def _placements(scores: Doubles | Floats, positive: Bools) -> Doubles:
    """Placement values (DeLong et al. 1988): the share of negatives below each positive.

    A tie counts as half.
    """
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


def headline(own: AtHorizon) -> str:
    if own.ahead_s == 0:
        return "Detects only"
    if own.onset_interval is None:
        return "Too few onsets to judge"
    return "Foresees onsets" if own.foresees_onsets else "Not shown to foresee onsets"


def verdict(own: AtHorizon) -> str:
    """From the metrics at the horizon that the model was trained for."""
    if own.auc is None:
        return "Untested: the test patients need votes both for seizure and for another class."
    if own.ahead_s == 0:
        return f"This model detects seizures, with an AUC of {own.auc:.2f}. It forecasts nothing."
    return f"{_on_onsets(own)} {_overall(own)}"


def _on_onsets(own: AtHorizon) -> str:
    if own.onset_interval is None:
        return (
            f"It is not known whether this model adds anything to persistence: that takes "
            f"{LEAST_ONSETS} voted onsets in test patients, and they have {own.onsets}. "
            "Label the EEG on both sides of where seizures begin."
        )
    low, high = own.onset_interval
    figures = f"AUC {own.onset_auc:.2f}, 95% interval {low:.2f} to {high:.2f}, {own.onsets} onsets"
    if own.foresees_onsets:
        return f"This model adds to persistence: it foresees onsets ({figures})."
    return (
        f"This model adds nothing to persistence that these votes can show: {own.ahead_s} s before "
        f"an onset it is not clearly above the {CHANCE} of chance ({figures})."
    )


def _overall(own: AtHorizon) -> str:
    if own.persistence_auc is None:
        return f"Its overall AUC of {own.auc:.2f} may come from seizures that have already begun."
    return f"Overall its AUC is {own.auc:.2f}, and that of persistence {own.persistence_auc:.2f}."
