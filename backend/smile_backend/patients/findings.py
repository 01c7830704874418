"""A patient's burden by one source: a model, the decisions, or a reading."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from sqlalchemy.orm import Session

from smile_backend.access.scope import Scope
from smile_backend.classes.service import model_classes
from smile_backend.home import Home
from smile_backend.models.tables import Model
from smile_backend.patients.episodes import (
    TIED,
    WITHHELD,
    Classified,
    Decided,
    by_decisions,
    by_model,
)
from smile_backend.patients.summaries import files_of
from smile_backend.patients.timing import valid_time
from smile_core.burden import CONTINUUM_CLASSES, Burden
from smile_core.classes import BURDEN_CLASSES
from smile_core.decoding import NO_CLASS
from smile_core.intervals import NO_INTERVALS, Intervals
from smile_core.patient_time import ValidTime
from smile_core.store import Store


@dataclass(frozen=True)
class FindingSource:
    """With neither field, the decisions."""

    model: Model | None = None
    reading: Callable[[Session, Scope, ValidTime], Decided] | None = None
    """Gives the patient's signed timeline, as `readings.timelines.reading_source` sets it."""

    @property
    def name(self) -> str:
        return "model" if self.model else "reading" if self.reading else "labels"

    def classes(self, session: Session) -> tuple[str, ...]:
        return tuple(self.model.classes) if self.model else model_classes(session)


@dataclass(frozen=True)
class Findings:
    patient: str
    source: FindingSource
    time: ValidTime
    burden: Burden
    withheld: bool
    """The caller is blind to some of it, so all of it is given as unlabeled."""


def findings_of(
    store: Store,
    session: Session,
    scope: Scope,
    source: FindingSource,
    time: ValidTime,
    counted: tuple[str, ...] = BURDEN_CLASSES,
) -> Findings:
    """`time` is `timing.patient_time`'s, and `counted` are the model classes that are burden."""
    decided = (source.reading or by_decisions)(session, scope, time)
    classes = source.classes(session)
    found = by_model(store, session, scope, source.model, time) if source.model else decided
    labels = found.merged(classes).labels
    if withheld := bool((labels == WITHHELD).any()):
        labels = np.full(len(time), NO_CLASS)
    continuum, unsaid = _continuum(source, Classified(time, labels, classes, classes))
    burden = Burden(
        valid=Intervals.union_of(time.position, time.position + 1),
        episodes=time.episodes(labels, classes),
        reviewed=time.runs(decided.reviewed),
        tied=time.runs(labels == TIED),
        continuum=continuum,
        unsaid=unsaid,
        counted=counted,
    )
    return Findings(time.files[0].recording.patient, source, time, burden, withheld)


def cohort_findings(
    home: Home,
    scope: Scope,
    source: FindingSource,
    patients: Sequence[str],
    counted: tuple[str, ...] = BURDEN_CLASSES,
) -> Iterator[Findings]:
    """In order of id, each in a transaction of its own. One with no recording is left out."""
    with home.read() as session:
        files = files_of(session, scope, patients)
    for patient in sorted(files):
        time = valid_time(home.store, files[patient])
        with home.read() as session:
            found = findings_of(home.store, session, scope, source, time, counted)
        yield found


def _continuum(source: FindingSource, found: Classified) -> tuple[Intervals | None, Intervals]:
    patterns = [found.names.index(name) for name in CONTINUUM_CLASSES if name in found.names]
    unsaid = found.time.runs(np.isin(found.labels, patterns))
    return None if source.model else NO_INTERVALS, unsaid
