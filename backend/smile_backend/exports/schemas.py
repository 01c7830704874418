"""A request for an export."""

from pydantic import Field

from smile_backend.api import Line, Schema, Where
from smile_backend.exports.choices import BurdenRows, EpisodeSource, LabelFormat, MneTimes
from smile_backend.labels.filters import LabelFilter


class ExportRequest(LabelFilter):
    """Labels take every field. The map, predictions and transients take `patient`, `recording` and
    `part`, and marks also `rater`, `since` and `until`. Episodes take what predictions take. Burden
    takes `patient` and `part`. EEG, spectra and trends need `recording`, an estimate `round`."""

    where: Where = Field(default_factory=list)
    dataset: Line | None = None
    """A frozen dataset. Labels come from it; EEG and spectra are refused unless they are its."""
    format: LabelFormat = LabelFormat.HISTORY
    parquet: bool = False
    """Write `history`, `consensus`, marks, episodes, burden or trends as Parquet, and not CSV."""
    origin: EpisodeSource = EpisodeSource.MODEL
    """Where episodes and burden come from: the model, the decisions, or a reading by `rater`."""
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
    by: BurdenRows = BurdenRows.PATIENT
    """What a row of burden is."""
    classes: Line | None = None
    """Those that make up burden, with commas between. By default Seizure, LPD, GPD and LRDA."""
    window_hours: float | None = Field(None, ge=0.1, le=10_000)
    """Add to burden its mean and its largest share over windows of this length."""
    first_hours: float | None = Field(None, ge=0.1, le=10_000)
    """Add to burden its share in these first hours, and keep those windows within them."""
    dictionary: bool = False
    """Write what the columns of burden, episodes or an estimate mean, in place of the rows."""
    csv: bool = False
    """Write predictions as CSV, and not Parquet."""
    with_context: bool = False
    """Add to predictions each segment's patient and time, and the model."""
    with_descriptors: bool = False
    """Add to `consensus` what those who voted for the label said of it."""


class ExportCheck(Schema):
    name: str
    warnings: list[str]
