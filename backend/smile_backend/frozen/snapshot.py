"""Reading a frozen dataset: its decisions, its training targets and its history."""

import heapq
from collections.abc import Iterator
from operator import attrgetter

from sqlalchemy import select
from sqlalchemy.orm import Session

from smile_backend.access.scope import Scope
from smile_backend.classes.service import class_named
from smile_backend.classes.tables import LabelClass
from smile_backend.frozen.lookup import get_dataset, members_of
from smile_backend.frozen.packing import unpack
from smile_backend.frozen.signal import signal_checksum
from smile_backend.frozen.tables import FrozenRecording, FrozenSpreadLabel
from smile_backend.labels.decisions import Decisions
from smile_backend.labels.filters import LabelFilter
from smile_backend.labels.history import AsOf, HistoryRow, judged_as_of, spread_row
from smile_backend.labels.targets import TargetRuns, as_target_runs
from smile_backend.recordings.tables import Recording
from smile_core.classes import Part
from smile_core.errors import ConflictError, NotFoundError
from smile_core.store import Store

_MOST_NAMED = 10
_BATCH_ROWS = 5000


class Snapshot:
    """A dataset's recordings that a scope may see, and that a filter's patient, recording and part
    choose. Making one refuses if any of them no longer has the signal that was frozen."""

    def __init__(
        self,
        session: Session,
        store: Store,
        scope: Scope,
        name: str,
        chosen: LabelFilter | None = None,
    ) -> None:
        self._scope, chosen = scope, chosen or LabelFilter()
        self.dataset = get_dataset(session, scope, name)
        self.classes = [LabelClass(**fields) for fields in self.dataset.classes]
        held = sorted(session.execute(members_of(scope, self.dataset)), key=lambda row: row[1].id)
        rows = [
            (then, now) for then, now in held if chosen.covers(now.id, now.patient_id, then.part)
        ]
        if not rows and (named := chosen.recording or chosen.patient):
            among = f" among its {chosen.part} patients" if chosen.part else ""
            raise NotFoundError(
                f"The dataset {self.dataset.name} does not hold {named}{among}. "
                "Correct that filter, or leave the dataset out."
            )
        self._refuse_changed(store, rows)
        self.recordings: list[Recording] = [now for _, now in rows]
        self.parts = {now.patient_id: Part(then.part) for then, now in rows}
        self._revisions = {now.id: then.revision for then, now in rows}

    @property
    def warnings(self) -> list[str]:
        erased = (
            f"A patient was erased after the dataset {self.dataset.name} was frozen. It lacks "
            "their labels and those spread from them, so results may differ from earlier ones."
        )
        return [erased] if self.dataset.erased_at else []

    def decisions(self, session: Session, recording: str, with_spread: bool = True) -> Decisions:
        column = FrozenRecording.decisions if with_spread else FrozenRecording.voted
        own = select(column).filter_by(dataset_id=self.dataset.id, recording_id=recording)
        if (packed := session.scalar(own)) is None:
            raise ConflictError(
                f"A patient of the dataset {self.dataset.name} was erased meanwhile. Try again."
            )
        return unpack(packed, self.classes)

    def target_runs(self, session: Session, *, with_spread: bool) -> TargetRuns:
        decided = (([r.id], self.decisions(session, r.id, with_spread)) for r in self.recordings)
        return as_target_runs(self.classes, decided, self.recordings, self.parts)

    def history(self, session: Session, label: str | None = None) -> Iterator[HistoryRow]:
        """As it stood, oldest first."""
        names = {each.id: each.name for each in self.classes}
        then = AsOf(self.dataset.labels_through, names, self._revisions)
        wanted = class_named(self.classes, label).name if label else None
        both = judged_as_of(session, self._scope, then), self._spread_rows(session, names)
        rows = heapq.merge(*both, key=attrgetter("time"))
        return (row for row in rows if wanted in (None, row.label))

    def is_blinded(self, session: Session) -> bool:
        """Whether it tells a label in a recording that the scope's blind rounds ask about."""
        if not (blinded := self._scope.blindfold(session).ranges.keys()):
            return False
        ends = select(FrozenSpreadLabel.recording_id, FrozenSpreadLabel.from_recording_id)
        pairs = session.execute(ends.filter_by(dataset_id=self.dataset.id).distinct())
        sources = {source for own, source in pairs if own in self._revisions}
        return not blinded.isdisjoint({*self._revisions, *sources})

    def _spread_rows(self, session: Session, names: dict[int, str]) -> Iterator[HistoryRow]:
        rows = select(FrozenSpreadLabel).filter_by(dataset_id=self.dataset.id)
        rows, last = rows.order_by(FrozenSpreadLabel.id).limit(_BATCH_ROWS), 0
        granted = select(Recording.id).where(Scope(self._scope.account).ever_held)
        origins = set(session.scalars(granted))
        while batch := session.scalars(rows.where(FrozenSpreadLabel.id > last)).all():
            last = batch[-1].id
            for row in (row for row in batch if row.recording_id in self._revisions):
                yield spread_row(row, names, origins, deleted=False)

    def _refuse_changed(self, store: Store, rows: list[tuple[FrozenRecording, Recording]]) -> None:
        faults = [
            f"{now.id} was {'deleted' if now.deleted_at else 'replaced by another signal'}"
            for then, now in rows
            if now.deleted_at
            or (now.revision != then.revision and signal_checksum(store, now) != then.checksum)
        ]
        if not faults:
            return
        more = f", and {len(faults) - _MOST_NAMED:,} more" if len(faults) > _MOST_NAMED else ""
        mending = ", or import the earlier file as before with --replace"
        raise ConflictError(
            f"The dataset {self.dataset.name} cannot be used: since it was frozen, "
            f"{', '.join(faults[:_MOST_NAMED])}{more}. Freeze a new dataset"
            f"{'' if any(now.deleted_at for _, now in rows) else mending}."
        )
