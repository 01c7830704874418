"""What workers do with a trained forecast. The server imports this, but not what it loads."""

from collections.abc import Sequence

import numpy as np

from smile_core.arrays import Floats, Ints
from smile_core.errors import DamagedError
from smile_core.predictions import StoredModel
from smile_core.recording import StoredRecording
from smile_core.store import Store
from smile_workers.models.forecast.metrics import AtHorizon, Forecasts, at_horizon, moments_for
from smile_workers.models.forecast.outcomes import Outcomes, segments_ahead
from smile_workers.models.forecast.track import write_risk
from smile_workers.models.scoring import Hour


def forecast_labeled(
    store: Store, model: StoredModel, recordings: Sequence[Outcomes], horizons_s: Sequence[int]
) -> list[Forecasts]:
    wanted = [(each, moments_for(each, horizons_s)) for each in recordings]
    return [
        Forecasts(each, moments, _risk(store, model, each.recording, moments))
        for each, moments in wanted
        if len(moments)
    ]


def forecast_segments(
    store: Store, model: StoredModel, wanted: Sequence[tuple[StoredRecording, Ints]], ahead_s: int
) -> Floats:
    """The risk that was given for each segment, or NaN if that was before its recording began."""
    steps = segments_ahead(ahead_s)
    return np.concatenate([_risk(store, model, own, indices - steps) for own, indices in wanted])


def measure_horizons(forecasts: Sequence[Forecasts], horizons_s: Sequence[int]) -> list[AtHorizon]:
    return [at_horizon(forecasts, ahead_s) for ahead_s in horizons_s]


def write_hours(
    store: Store, model: StoredModel, hours: Sequence[Hour]
) -> list[DamagedError | None]:
    """A damaged recording does not stop the others."""
    failures: list[DamagedError | None] = []
    for hour in hours:
        try:
            risk = _risk(store, model, hour.recording, hour.first + np.arange(hour.count))
        except DamagedError as error:
            failures.append(error)
        else:
            write_risk(store, hour.recording, model, hour.first, risk)
            failures.append(None)
    return failures


def _risk(store: Store, model: StoredModel, recording: StoredRecording, moments: Ints) -> Floats:
    from smile_workers.models.forecast.kind import load_forecaster

    return load_forecaster(store, model).risk(recording, moments)
