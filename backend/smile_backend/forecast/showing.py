"""The risk track of one tile, as one reader may see it."""

import numpy as np

from smile_backend.access.blinding import Blindfold
from smile_backend.forecast.lookup import track_model
from smile_backend.forecast.schemas import Risk
from smile_backend.home import Home
from smile_backend.recordings.tables import Recording
from smile_core.errors import DamagedError
from smile_workers.models.forecast.outcomes import segments_ahead
from smile_workers.models.forecast.track import read_risk


def risk_in(
    home: Home, recording: Recording, blind: Blindfold, indices: range, column_segments: int
) -> Risk | None:
    """None until a forecast has been run over the recording."""
    with home.read() as session:
        if (model := track_model(session, recording)) is None:
            return None
    try:
        risk = read_risk(home.store, recording.stored, model.stored, indices.start, len(indices))
    except DamagedError:
        with home.read() as session:
            newest = track_model(session, recording)
        if newest and newest.id == model.id:
            raise
        return None  # A newer forecast replaced the files in between.
    moments = np.arange(indices.start, indices.stop)
    # A forecast made outside the blind range may still be about a segment inside it.
    for about in (moments, moments + segments_ahead(model.settings["ahead"])):
        risk[blind.hides(recording.id, about)] = np.nan
    highest = np.fmax.reduceat(risk, np.arange(0, len(risk), column_segments))
    return Risk(
        ahead_s=model.settings["ahead"],
        foresees_onsets=model.settings["foresees_onsets"],
        percents=[None if np.isnan(each) else round(100 * each) for each in highest.tolist()],
    )
