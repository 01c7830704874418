"""Laying out the files of a patient that a caller may see, and finding their valid time."""

import re
from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np
from sqlalchemy import select
from sqlalchemy.orm import Session

from smile_backend.access.blinding import Blindfold
from smile_backend.access.scope import Scope
from smile_backend.recordings.tables import Recording
from smile_core.arrays import Bools
from smile_core.errors import NotFoundError
from smile_core.keys import PATIENT_PATTERN
from smile_core.patient_time import LaidFile, ValidTime, lay_out
from smile_core.store import Store
from smile_workers.trends import live_segments

# A revision's files never change.
_live_segments = lru_cache(maxsize=1024)(live_segments)


def patient_recordings(session: Session, scope: Scope, patient: str) -> Sequence[Recording]:
    rows = select(Recording).where(Recording.patient_id == patient, scope.recordings)
    if not (re.fullmatch(PATIENT_PATTERN, patient) and (found := session.scalars(rows).all())):
        raise NotFoundError(
            f"There is no patient {patient[:120]!r}. Check the id on the Patients page."
        )
    return found


def laid_files(recordings: Iterable[Recording]) -> tuple[LaidFile, ...]:
    """Of one patient."""
    return lay_out((each.stored, each.start) for each in recordings)


@lru_cache(maxsize=16)
def valid_time(store: Store, files: tuple[LaidFile, ...]) -> ValidTime:
    """It is shared among callers, who must not write to its arrays."""
    return ValidTime.of(files, [_live_segments(store, file.recording) for file in files])


def patient_time(store: Store, session: Session, scope: Scope, patient: str) -> ValidTime:
    return valid_time(store, laid_files(patient_recordings(session, scope, patient)))


def withheld_rows(session: Session, scope: Scope, time: ValidTime) -> Bools:
    """Where a blind round hides opinions from the caller, in any file that holds the moment."""
    return hidden_rows(scope.blindfold(session), time)


def hidden_rows(blindfold: Blindfold, time: ValidTime) -> Bools:
    hidden = np.zeros(len(time), bool)
    for number, file in enumerate(time.files):
        if blindfold.hides_any(file.recording.id, 0, file.recording.segments):
            rows = time.rows_in(number)
            hidden[rows] |= blindfold.hides(file.recording.id, time.position[rows] - file.first)
    return hidden
