"""Models and their figures as the API and the command line show them."""

from datetime import datetime
from typing import Annotated, Any

from pydantic import Field, StringConstraints, computed_field

from smile_backend.api import Line, Schema, StrictSchema
from smile_backend.models.starts import Start


class TrainOptions(Schema):
    kind: Line | None = None
    """Default: `cnn-bilstm`, or the current model's when starting from it."""
    preset: Line | None = None
    """Default: `compact`, or the current model's when starting from it."""
    start: Start = Start.DAY_ZERO
    seed: Annotated[int, Field(ge=0, le=2**31 - 1)] = 0
    steps: Annotated[int, Field(ge=1, le=10_000_000)] | None = None
    """Default: SMILE_TRAINING_STEPS, else as many as the labels call for."""
    end_to_end: bool = False
    use: bool = False
    """Make the model current whatever its score."""
    baseline: bool = False
    """Also fit `functionals` to the same labels, and score it on the same votes."""
    dataset: Line | None = None
    """Learn from, and score on, this frozen dataset and not the present labels."""
    options: dict[Line, bool | float | Line | list[Line] | None] = Field(default_factory=dict)
    """The kind's own, by name. The list of kinds gives them."""


class ClassMetrics(Schema):
    name: str
    segments: int
    precision: float | None
    recall: float | None
    f1: float | None


class CalibrationBin(Schema):
    confidence: float
    accuracy: float
    segments: int


class Metrics(Schema):
    """Predictions against votes. A tie counts in `segments` and the KL divergence alone."""

    segments: int
    patients: int
    macro_f1: float | None
    micro_f1: float | None
    macro_f1_interval: list[float] | None
    """95%, by resampling patients. Null with one patient."""
    micro_f1_interval: list[float] | None
    kl_divergence: float
    classes: list[ClassMetrics]
    confusion: list[list[int]]
    """A row a consensus, a column a predicted class."""
    calibration: list[CalibrationBin]
    calibration_error: float | None

    @computed_field  # type: ignore[prop-decorator]
    @property
    def uar(self) -> float | None:
        """Unweighted average recall, over the classes that have votes."""
        recalls = [each.recall for each in self.classes if each.recall is not None]
        return sum(recalls) / len(recalls) if recalls else None


class Baseline(Schema):
    """`functionals` beside a model, from the same labels and on the same test votes."""

    verdict: str
    wins: bool = False
    """The baseline has the higher macro F1."""
    macro_f1: float | None = None
    micro_f1: float | None = None
    uar: float | None = None
    model_uar: float | None = None


class Gain(Schema):
    """Two models' macro F1 on the same votes of test patients."""

    earlier_model: int
    later_model: int
    audited: bool
    """The votes are those of random audits only."""
    segments: int
    patients: int
    earlier_macro_f1: float
    later_macro_f1: float
    interval: list[float] | None
    """95%, of later minus earlier, by resampling patients for both at once. Null with one."""


class MetricTable(Schema):
    """Metrics that only one kind has. A row's first cell is its heading."""

    title: str
    columns: list[str]
    rows: list[list[str | int | float | None]]
    note: str = ""


class Scores(Schema):
    """As measured when the model was trained. What had no votes is null."""

    macro_f1: float | None = None
    micro_f1: float | None = None
    test: Metrics | None = None
    relabeled: Metrics | None = None
    """Test segments with a vote in a closed round."""
    audited: Metrics | None = None
    """Test segments with a vote in a closed `random` round."""
    without_context: Metrics | None = None
    """The CNN alone, on the segments of `test`."""
    validation: Metrics | None = None
    rival_id: int | None = None
    """The model that was current."""
    rival_macro_f1: float | None = None
    """Its score on the segments of `validation`."""
    baseline: Baseline | None = None
    tables: list[MetricTable] = Field(default_factory=list)


class CurrentModelOut(Schema):
    id: int
    kind: str
    classes: list[str]
    seen_real_eeg: bool
    from_outside: bool
    """It was imported, or is a head on such a model. It may not cover every segment."""


class ModelOut(CurrentModelOut):
    variant: str
    classifies: bool
    current: bool
    seed: int
    settings: dict[str, Any]
    scores: Scores
    labels_through: int
    parent_id: int | None
    seen_erased_patient: bool
    """It, or a model that it started from, learned from a patient who has since been erased."""
    created_at: datetime


class ComparisonRequest(StrictSchema):
    by: Line | None = None
    """An attribute of the patients, such as `site`, to break the scores down by."""


class GroupScores(Schema):
    value: str | None
    """Null for the patients who have none."""
    figures: Metrics | None
    """Null if none of them is a test patient with votes."""


class ComparedModel(Schema):
    model: int
    variant: str
    figures: Metrics | None
    """Null for a kind that classifies no segments."""
    seizure_auc: float | None
    groups: list[GroupScores] = Field(default_factory=list)


class Comparison(Schema):
    made_at: datetime
    labels_through: int
    labels_version: int | None = None
    """Changes with a ruling or a rater's standing too, which add no label."""
    segments: int
    patients: int
    by: str | None = None
    """The attribute that each row's `groups` are of."""
    rows: list[ComparedModel]
    outdated: bool = False
    """There are newer labels or models."""


class OptionOut(Schema):
    name: str
    title: str
    help: str
    default: bool | float | str | list[str] | None
    """Its type is the option's. Null stands for any text."""
    choices: list[str]
    minimum: float
    maximum: float


class KindOut(Schema):
    name: str
    summary: str
    classifies: bool
    """It classifies segments, so it can become current."""
    fine_tunes: bool
    options: list[OptionOut]
    presets: list[str]


class ModelImport(StrictSchema):
    name: Annotated[str, StringConstraints(strip_whitespace=True, pattern=r"^[^\x00-\x1f]{1,60}$")]
    """A table under an earlier table's name extends that model."""
    use: bool = False
    """Make the model current."""


class ModelUpload(ModelImport):
    uploads: Annotated[list[Line], Field(min_length=1, max_length=1000)]
    """Tables, SPaRCNet's files, or an ONNX file with perhaps its JSON description."""


class RefusedScore(Schema):
    file: str
    line: int | None
    """Null if the whole file was refused."""
    reason: str

    def __str__(self) -> str:
        return f"{self.file}{f', line {self.line}' if self.line else ''}: {self.reason}"


class ModelImported(Schema):
    """The counts are a table's, and null for an ONNX file."""

    model: int
    current: bool
    kind: str
    name: str
    embedding_width: int
    macro_f1: float | None
    extended: bool = False
    segments: int | None = None
    """Those that this import added."""
    unchanged: int | None = None
    recordings: int | None = None
    """Those that the model now covers, whole or in part."""
    uncovered_recordings: int | None = None
    refused: int = 0
    refusals: list[RefusedScore] = Field(default_factory=list)
    """The first 1,000."""
    warnings: list[str]
