"""The tables of burden. A column's name, meaning and value stand together, so none can drift."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import timedelta
from functools import cached_property
from typing import NamedTuple

from sqlalchemy.orm import Session

from smile_backend.access.scope import Scope
from smile_backend.classes.service import model_class_named
from smile_backend.exports.choices import BurdenRows, EpisodeSource
from smile_backend.exports.files import Export, dictionary, schema_of, table
from smile_backend.exports.patients import chosen_readings, scoring_model
from smile_backend.exports.schemas import ExportRequest
from smile_backend.exports.selection import chosen_recordings
from smile_backend.home import Home
from smile_backend.patients.episodes import class_names
from smile_backend.patients.findings import Findings, FindingSource, cohort_findings
from smile_backend.readings.timelines import reading_source
from smile_core.burden import LABELED_PERCENT, Burden, Period
from smile_core.classes import BURDEN_CLASSES
from smile_core.errors import InvalidError

_THIN = f"Under {LABELED_PERCENT}% of the valid time is labeled."
_NO_WINDOW = f"{_THIN} No window fits in the record and is half valid."
_UNREAD = "Nothing is labeled."
_UNDESCRIBED = f"The source is a model. {_UNREAD}"


@dataclass(frozen=True)
class _BurdenRow:
    found: Findings
    period: Period
    hour: int = 0

    @property
    def burden(self) -> Burden:
        return self.found.burden

    @cached_property
    def published(self) -> dict[str, float | None]:
        return self.burden.published()

    @property
    def start(self) -> str | None:
        files = self.found.time.files
        start = files[0].start + timedelta(hours=self.hour)
        return start.isoformat(" ", "seconds") if all(file.dated for file in files) else None


class _BurdenColumn(NamedTuple):
    name: str
    type: str
    meaning: str
    null_when: str = ""
    read: Callable[[_BurdenRow], object] | None = None
    """By default, the field of that name in `Period`."""

    def value(self, row: _BurdenRow) -> object:
        return self.read(row) if self.read else getattr(row.period, self.name)


def burden_export(home: Home, scope: Scope, request: ExportRequest) -> Export:
    if request.recording:
        raise InvalidError("Burden is of whole patients. Choose a patient in place of a recording.")
    by_hour = request.by == BurdenRows.HOUR
    if by_hour and (request.window_hours or request.first_hours):
        raise InvalidError("Windows and first hours are for a table by patient. Leave them out.")
    with home.read() as session:
        recordings = chosen_recordings(session, scope, request)
        readings, warnings = chosen_readings(session, scope, request, recordings)
        source = reading_source(readings) if readings else FindingSource()
        if request.origin == EpisodeSource.MODEL:
            model, warnings = scoring_model(session, scope, recordings)
            source = FindingSource(model)
        classes = source.classes(session)
        counted = _counted(session, request.classes, classes)
        names = dict(zip(classes, class_names(session, list(classes)), strict=True))
    columns, stem = _columns(request, names), f"burden_by_{request.by}"
    if request.dictionary:
        both = columns if by_hour else [columns[0], *_HOUR, *columns[1:]]
        return Export.of(dictionary("burden", (column[:4] for column in both), request.parquet))
    patients = sorted(readings or {each.patient_id for each in recordings})

    def rows() -> Iterator[Sequence[object]]:
        for found in cohort_findings(home, scope, source, patients, counted):
            periods = found.burden.by_hour() if by_hour else {0: found.burden.whole}
            for hour, period in periods.items():
                row = _BurdenRow(found, period, hour)
                yield [column.value(row) for column in columns]

    schema = schema_of(column[:4] for column in columns)
    return Export.of(table(stem, schema, rows(), request.parquet, for_r=True), warnings)


def _counted(session: Session, asked: str | None, classes: Sequence[str]) -> tuple[str, ...]:
    if asked is None:
        return BURDEN_CLASSES
    wanted = {model_class_named(session, name.strip()) for name in asked.split(",")}
    if unknown := wanted.difference(classes):
        raise InvalidError(
            f"The current model does not know {min(unknown)}. Leave it out, or use the labels."
        )
    return tuple(name for name in classes if name in wanted)


def _columns(request: ExportRequest, names: dict[str, str]) -> list[_BurdenColumn]:
    by_hour = request.by == BurdenRows.HOUR
    before = [_PATIENT, *(_HOUR if by_hour else []), *_TIME]
    after = [*_FINDINGS, *([] if by_hour else [*_OF_PATIENT, *_asked_for(request)]), *_SOURCE]
    taken = {column.name.rpartition("_")[0] for column in (*before, *after)}
    of_class = [
        _class_columns(name, title, f"class_{name}" if name in taken else name)
        for name, title in names.items()
    ]
    return [*before, *(each for kind in zip(*of_class, strict=True) for each in kind), *after]


def _class_columns(name: str, title: str, stem: str) -> list[_BurdenColumn]:
    return [
        _BurdenColumn(
            *(f"{stem}_min", "minutes", f"Valid time in episodes of {title}.", ""),
            lambda row: row.period.class_min[name],
        ),
        _BurdenColumn(
            *(f"{stem}_share", "share", f"{stem}_min over valid_min, from 0 to 1.", _THIN),
            lambda row: row.period.class_share[name],
        ),
        _BurdenColumn(
            f"{stem}_prevalence",
            "text",
            f"ACNS prevalence of {title}: absent, rare (under 1%), occasional (under 10%), "
            "frequent (under 50%), abundant (under 90%) or continuous.",
            _THIN,
            lambda row: row.period.prevalence[name],
        ),
    ]


def _asked_for(request: ExportRequest) -> Iterator[_BurdenColumn]:
    width_h, first_h = request.window_hours, request.first_hours
    if first_h:
        yield _BurdenColumn(
            *("first_hours_share", "share", f"Burden in the first {first_h:g} h.", _THIN),
            lambda row: row.burden.first(first_h).burden_share,
        )
    if width_h:
        within = f", in the first {first_h:g} h" if first_h else ""
        over = f"burden over {width_h:g}-h windows, 10 minutes apart{within}."
        yield _BurdenColumn(
            *("window_mean_share", "share", f"Mean {over}", _NO_WINDOW),
            lambda row: row.burden.windows(width_h, first_h).mean_share,
        )
        yield _BurdenColumn(
            *("window_max_share", "share", f"Largest {over}", _NO_WINDOW),
            lambda row: row.burden.windows(width_h, first_h).max_share,
        )


def _published(name: str, meaning: str, null_when: str = "") -> _BurdenColumn:
    kind = "share" if null_when else "minutes"
    return _BurdenColumn(name, kind, meaning, null_when, lambda row: row.published[name])


_PATIENT = _BurdenColumn("patient", "text", "The patient's id.", "", lambda row: row.found.patient)
_HOUR = [
    _BurdenColumn(
        "hour",
        "integer",
        "Only by hour: hours since the first file began, from 0. An empty hour has no row.",
        read=lambda row: row.hour,
    ),
]
_TIME = [
    _BurdenColumn(
        "valid_min",
        "minutes",
        "Time with live signal. Overlapping files count once, gaps and flat signal not at all.",
    ),
    _BurdenColumn(
        "reviewed_min",
        "minutes",
        "Valid time that has a counted vote, or in a reading its reader's. Accepted time has none.",
    ),
    _BurdenColumn(
        "unlabeled_min",
        "minutes",
        "Valid time of which the source says nothing. A spread label says nothing.",
    ),
    _BurdenColumn("tied_min", "minutes", "Valid time whose votes tie. It is not labeled."),
]
_FINDINGS = [
    _BurdenColumn("burden_min", "minutes", "Valid time in the classes of burden_classes."),
    _BurdenColumn("burden_share", "share", "burden_min over valid_min.", _THIN),
    _BurdenColumn(
        "seizures",
        "integer",
        "Episodes of Seizure that begin here. It counts only those in labeled time.",
        _UNREAD,
    ),
    _BurdenColumn(
        "short_seizures", "integer", "Those that raters made shorter than 10 s.", _UNREAD
    ),
    _BurdenColumn(
        "status_epilepticus",
        "boolean",
        "Some seizure time here is in a seizure of 10 minutes or more, or in 60 minutes of which "
        "12 or more are seizure.",
        f"None was found, but under {LABELED_PERCENT}% of the valid time is labeled.",
    ),
    _BurdenColumn(
        "iic_min",
        "minutes",
        "Labeled time on the ictal-interictal continuum, by the readers' descriptors.",
        f"{_UNDESCRIBED} iic_unsaid_min is over 0. No LPD, GPD or LRDA was found, but under "
        f"{LABELED_PERCENT}% of the valid time is labeled.",
    ),
    _BurdenColumn(
        "iic_known_min", "minutes", "The least that iic_min can be, by what was said.", _UNDESCRIBED
    ),
    _BurdenColumn(
        "iic_unsaid_min",
        "minutes",
        "LPD, GPD and LRDA that lack a frequency, plus or evolution which would decide it.",
        _UNDESCRIBED,
    ),
]
_OF_PATIENT = [
    _BurdenColumn(
        "first_seizure_min",
        "minutes",
        "From the start of the first file to the first seizure, gaps included.",
        f"There is no seizure. {_THIN}",
        lambda row: row.burden.first_seizure_min,
    ),
    _BurdenColumn(
        "peak_hour",
        "integer",
        "The first hour with the most burden, numbered as in the table by hour.",
        f"There is no burden. {_THIN}",
        lambda row: row.burden.peak(row.burden.counted).hour,
    ),
    _BurdenColumn(
        *("peak_hour_min", "minutes", "The burden in that hour.", _THIN),
        lambda row: row.burden.peak(row.burden.counted).minutes,
    ),
    _BurdenColumn(
        "peak_seizure_hour",
        "integer",
        "The first hour with the most seizure time.",
        f"There is no seizure. {_THIN}",
        lambda row: row.burden.peak(["seizure"]).hour,
    ),
    _BurdenColumn(
        *("peak_seizure_hour_min", "minutes", "The seizure time in that hour.", _THIN),
        lambda row: row.burden.peak(["seizure"]).minutes,
    ),
    _published("first_24h_valid_min", "Valid time in the first 24 h. A record may be shorter."),
    _published("first_72h_valid_min", "Valid time in the first 72 h."),
    _published("zafar_24h_share", "Burden in the first 24 h (Zafar et al. 2021).", _THIN),
    _published("zafar_72h_share", "Burden in the first 72 h (Zafar et al. 2021).", _THIN),
    _published(
        "zafar_peak_12h_share",
        "Largest burden in any 12 h of the first 72 (Zafar et al. 2021).",
        _NO_WINDOW,
    ),
    _published(
        "parikh_mean_share",
        "Mean burden over 6-h windows, 10 minutes apart, in the first 24 h (Parikh et al. 2023).",
        _NO_WINDOW,
    ),
    _published("parikh_max_share", "Largest burden in those windows.", _NO_WINDOW),
]
_SOURCE = [
    _BurdenColumn(
        "start",
        "text",
        "When the row's time begins, by the recorder's clock.",
        "A file has no date. Its place among the patient's other files is then made up.",
        lambda row: row.start,
    ),
    _BurdenColumn(
        *("burden_classes", "text", "The classes that make up burden, with + between them.", ""),
        lambda row: "+".join(row.burden.counted),
    ),
    _BurdenColumn(
        *("source", "text", "model, labels for the decisions, or reading.", ""),
        lambda row: row.found.source.name,
    ),
    _BurdenColumn(
        *("model", "integer", "The model's id.", "The source is no model."),
        lambda row: row.found.source.model and row.found.source.model.id,
    ),
    _BurdenColumn(
        *("reading", "integer", "The reading's id.", "The source is no reading."),
        lambda row: row.found.reading_id,
    ),
    _BurdenColumn(
        *("rater", "text", "Who signed it.", "The source is no reading."),
        lambda row: row.found.reader,
    ),
    _BurdenColumn(
        "withheld",
        "boolean",
        "Whoever exported rates this patient in an open blind round, so all is given as unlabeled.",
        read=lambda row: row.found.withheld,
    ),
]
