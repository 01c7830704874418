"""A request for an export."""

from smile_backend.api import Schema
from smile_backend.exports.choices import EpisodeSource, LabelFormat, MneTimes
from smile_backend.labels.filters import LabelFilter


class ExportRequest(LabelFilter):
    """Labels take every field. The map, predictions and transients take `patient`, `recording` and
    `part`, and marks also `rater`, `since` and `until`. Episodes take what predictions take. EEG,
    spectra and trends need `recording`."""

    format: LabelFormat = LabelFormat.HISTORY
    parquet: bool = False
    """Write `history`, `consensus`, marks, episodes or trends as Parquet, and not CSV."""
    origin: EpisodeSource = EpisodeSource.MODEL
    """Where episodes come from: the current model, or the decisions."""
    times: MneTimes | None = None
    """For `mne`. By default `elapsed`, with a warning where the two differ."""
    notes: bool = False
    """Add the source file's notes to `edf`. They may name a person."""
    tree: bool = False
    """Write `bids` or `szcore` as a BIDS tree, under the source set's names where there are any."""
    with_eeg: bool = False
    """Add the signal, as EDF+, to the tree of `bids`."""
    windows: bool = False
    """Add to marks a row for each window that a rater declared done."""


class ExportCheck(Schema):
    name: str
    warnings: list[str]
