"""Exports from a frozen dataset."""

from collections.abc import Iterator, Sequence

from smile_backend.access.scope import Scope
from smile_backend.classes.service import class_named
from smile_backend.exports.choices import LabelFormat
from smile_backend.exports.schemas import ExportRequest
from smile_backend.exports.selection import Selection
from smile_backend.exports.tallies import Tally
from smile_backend.frozen.snapshot import Snapshot
from smile_backend.home import Home
from smile_backend.labels.history import HistoryRow
from smile_backend.recordings.tables import Recording
from smile_core.classes import Part
from smile_core.errors import ConflictError, InvalidError

_CHOOSING_VOTES = ("rater", "round", "source", "since", "until")
_OWN_SITES = "You get only your own sites' patients of this dataset."


class FrozenSelection(Selection):
    """Every format reads it as it would the present labels."""

    def __init__(self, home: Home, scope: Scope, request: ExportRequest) -> None:
        if given := [name for name in _CHOOSING_VOTES if getattr(request, name)]:
            raise InvalidError(
                f"A dataset's decisions are frozen, so they cannot be chosen by {given[0]}. "
                "Leave out that filter, or the dataset."
            )
        if request.with_descriptors and request.format == LabelFormat.CONSENSUS:
            raise InvalidError(
                "A dataset's decisions are frozen without descriptors. "
                "Export its history, which has each rater's, or leave out the dataset."
            )
        self.home, self.scope, self.request = home, scope, request
        with home.read() as session:
            self._snapshot = Snapshot(session, home.store, scope, request.dataset or "", request)
            self.classes, self.blindfold = self._snapshot.classes, scope.blindfold(session)
            if self._snapshot.is_blinded(session):
                raise ConflictError(
                    "You have a blind round open on recordings of this dataset, and a frozen "
                    "dataset leaves nothing out. Export it once that round is closed."
                )
        self._label = class_named(self.classes, request.label) if request.label else None
        has_sites = bool(scope.account and scope.account.sites is not None)
        self.warnings = [*self._snapshot.warnings, *[_OWN_SITES] * has_sites]

    def recordings(self) -> list[Recording]:
        return self._snapshot.recordings

    def parts(self) -> dict[str, Part]:
        return self._snapshot.parts

    def history(self) -> Iterator[HistoryRow]:
        with self.home.read() as session:
            yield from self._snapshot.history(session, self.request.label)

    def has_descriptors(self) -> bool:
        return any(row.descriptors or row.proposal_shown for row in self.history())

    def _has_history(self) -> bool:
        return any(True for _ in self.history())

    def _recordings(self, unlabeled_too: bool) -> list[Recording]:
        return self.recordings()

    def _read(self, recordings: Sequence[Recording]) -> Iterator[Tally]:
        with self.home.read() as session:
            found = [self._snapshot.decisions(session, recording.id) for recording in recordings]
        for recording, decided in zip(recordings, found, strict=True):
            if self._label:
                decided = decided.select(decided.label == self.classes.index(self._label))
            yield Tally(recording, decided.by_segment())
