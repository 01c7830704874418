"""A patient's burden by one source: a model, the decisions, or a reading."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from sqlalchemy.orm import Session

from smile_backend.access.reading_tables import Reading
from smile_backend.access.scope import Scope
from smile_backend.accounts.tables import Rater
from smile_backend.classes.service import model_classes
from smile_backend.home import Home
from smile_backend.labels.descriptors import DescribedRange
from smile_backend.models.tables import Model
from smile_backend.patients.descriptors import described_time, episode_descriptors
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
from smile_core.arrays import Bools
from smile_core.burden import CONTINUUM_CLASSES, CONTINUUM_SEGMENTS, Burden, on_continuum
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
    readings: Mapping[str, Reading] = field(default_factory=dict)
    """Whose timelines those are, by patient."""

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
    reading_id: int | None
    reader: str | None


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
    classes, patient = source.classes(session), time.files[0].recording.patient
    reading = source.readings.get(patient)
    reader = session.get_one(Rater, reading.rater_id) if reading else None
    found = by_model(store, session, scope, source.model, time) if source.model else decided
    labels = found.merged(classes).labels
    if withheld := bool((labels == WITHHELD).any()):
        labels = np.full(len(time), NO_CLASS)
    merged, continuum, unsaid = Classified(time, labels, classes, classes), None, NO_INTERVALS
    if not source.model:
        said = described_time(session, scope, time, reading)
        continuum, unsaid = _continuum(merged, decided.reviewed, said)
    burden = Burden(
        valid=Intervals.union_of(time.position, time.position + 1),
        episodes=merged.episodes,
        reviewed=time.runs(decided.reviewed),
        tied=time.runs(labels == TIED),
        continuum=continuum,
        unsaid=unsaid,
        counted=counted,
    )
    whose = (reading.id, reader.name) if reading and reader else (None, None)
    return Findings(patient, source, time, burden, withheld, *whose)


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


def _continuum(
    found: Classified, reviewed: Bools, ranges: list[DescribedRange]
) -> tuple[Intervals, Intervals]:
    """The time on the ictal-interictal continuum, and the time that may be.

    In an episode with accepted time, what was said of the part on screen stands for all of it.
    """
    time, labels = found.time, found.labels
    patterns = np.isin(labels, [found.names.index(name) for name in CONTINUUM_CLASSES])
    is_on, is_known = np.zeros(len(time), bool), ~patterns
    unseen, episodes = time.runs(patterns & ~reviewed), found.episodes
    accepted = episodes.select(unseen.overlaps(episodes.start, episodes.stop))
    whole = zip(accepted.start, accepted.stop, accepted.label, strict=True)
    described = episode_descriptors(ranges, accepted)
    wide = [
        DescribedRange(start, stop, found.names[label], said)
        for (start, stop, label), said in zip(whole, described, strict=True)
    ]
    # The later wins: a range over its episode, and where files overlap, the earliest file.
    for first, stop, label, said in (*wide, *reversed(ranges)):
        name = label.lower()
        if name in CONTINUUM_CLASSES and (answer := on_continuum(name, said)) is not None:
            rows = np.arange(*np.searchsorted(time.position, (first, stop)))
            rows = rows[labels[rows] == found.names.index(name)]
            is_on[rows], is_known[rows] = answer, True
    certain = _lasting(time, is_on)
    return time.runs(certain), time.runs(_lasting(time, is_on | ~is_known) & ~certain)


def _lasting(time: ValidTime, chosen: Bools) -> Bools:
    runs = time.runs(chosen)
    long = runs.stop - runs.start >= CONTINUUM_SEGMENTS
    return np.asarray(Intervals(runs.start[long], runs.stop[long]).holding(time.position) >= 0)
