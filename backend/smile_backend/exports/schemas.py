"""A request for an export."""

from smile_backend.api import Schema
from smile_backend.exports.choices import LabelFormat
from smile_backend.labels.filters import LabelFilter


class ExportRequest(LabelFilter):
    """Labels take every field. Predictions and transients take `patient` and `recording`; EEG
    and spectra need `recording`."""

    format: LabelFormat = LabelFormat.HISTORY
    parquet: bool = False
    """Write `history` or `consensus` as Parquet, and not CSV."""
    notes: bool = False
    """Add the source file's notes to `edf`. They may name a person."""


class ExportCheck(Schema):
    name: str
    warnings: list[str]
