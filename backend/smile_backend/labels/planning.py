"""Which judgements an import must add."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple
from uuid import UUID

import numpy as np
from sqlalchemy import select
from sqlalchemy.orm import Session

from smile_backend.access.unscoped import EVERYTHING
from smile_backend.accounts.raters import VOTER
from smile_backend.labels.appending import NewJudgement, NewRun, id_series
from smile_backend.labels.descriptors import descriptors_by_judgement
from smile_backend.labels.history import RowIds
from smile_backend.labels.receipts import Receipt, digest_of, not_yet_kept
from smile_backend.labels.tables import Judgement, LabelSource, Run
from smile_backend.labels.votes import Runs, read_evidence
from smile_backend.recordings.tables import Recording
from smile_core.arrays import Bools, Ints
from smile_core.errors import InvalidError
from smile_core.folding import fold
from smile_core.intervals import RECORDING_STRIDE, Intervals, expand, join_equal, last_of_equals


class ImportedVote(NamedTuple):
    """One judgement: a rater's class for a run of segments."""

    recording_id: str
    segments: range
    rater: str
    label: str
    judgement: str = ""
    """Joins it with the rater's other votes under this name, into one judgement."""
    exported_id: str = ""
    """The id of the history's row that it was read from."""
    details: dict[str, Any] | None = None
    """Its descriptors, as columns of `Judgement`. With none, those that its rater gave stay."""


@dataclass(frozen=True)
class Names:
    class_ids: dict[str, int]
    rater_ids: dict[str, int]
    panels: dict[int, str]
    """By rater id, for the anonymous raters whose panel is replaced as a whole."""


class VotePlan(NamedTuple):
    """For one recording."""

    receipt: Receipt
    judgements: list[NewJudgement]
    is_repeat: bool
    """The same has been said of it before."""
    changed: int
    """New votes that take the place of another class."""
    kept: int
    """Votes that are left out, since their rater has changed or undone them in Smile."""


def voter_name(panel: str, number: int) -> str:
    """The anonymous rater who casts vote number `number` on each segment of a table of counts."""
    return f"{panel} (anonymous {number})"


def panel_of(rater: str) -> str | None:
    voter = VOTER.fullmatch(fold(rater))
    return voter["panel"] if voter else None


def plans(session: Session, votes: dict[str, list[ImportedVote]], names: Names) -> list[VotePlan]:
    """A plan for each recording. The table wins over other imports, whatever came between."""
    rows = select(Recording).where(Recording.id.in_(votes), EVERYTHING.recordings)
    recordings = {recording.id: recording for recording in session.scalars(rows)}
    statements = [
        _Statement.of(recordings.get(id_) or EVERYTHING.recording(session, id_), own, names)
        for id_, own in votes.items()
    ]
    missing = not_yet_kept(session, [statement.receipt for statement in statements])
    evidence = read_evidence(session, EVERYTHING, list(votes), spread=None)
    pieces = evidence.pieces
    written = evidence.runs.select(np.argsort(evidence.runs.start, kind="stable"))
    edges = RECORDING_STRIDE * np.arange(len(votes) + 1)
    bounds, written_bounds = (np.searchsorted(r.start, edges) for r in (pieces.runs, written))
    planned = []
    for number, each in enumerate(statements):
        own = np.arange(bounds[number], bounds[number + 1])
        standing = pieces.runs.select(own)
        current = standing.select(pieces.is_vote[own])
        held, holder = each.held(current)
        due = (held != each.class_id) | each.are_redescribed(session, holder)
        due &= ~each.are_exported(session)
        history = written.select(np.arange(written_bounds[number], written_bounds[number + 1]))
        last, by_import = each.last_written(history, due)
        is_repeat = each.receipt not in missing
        kept = due & (last > 0) & ~by_import & is_repeat
        new = due & ~kept
        judgements = [*each.judgements(new, last * by_import), *each.surplus(standing)]
        changed = int((new & (held > 0) & (held != each.class_id)).sum())
        planned.append(VotePlan(each.receipt, judgements, is_repeat, changed, int(kept.sum())))
    return planned


@dataclass(frozen=True)
class _Statement:
    """What a table says of one recording. The arrays have a row for each rater and segment."""

    recording: Recording
    votes: list[ImportedVote]
    names: Names
    receipt: Receipt
    seat: Ints
    """The rater's id times `RECORDING_STRIDE`, plus the index. In order."""
    vote: Ints
    class_id: Ints

    @classmethod
    def of(cls, recording: Recording, votes: list[ImportedVote], names: Names) -> "_Statement":
        said = [
            (v.segments.start, v.segments.start + len(v.segments), names.rater_ids[v.rater])
            for v in votes
        ]
        start, stop, rater_id = np.array(said, np.int64).T
        vote, index = expand(start, stop)
        if index.max(initial=0) >= recording.segments:
            raise InvalidError(f"A vote lies past the end of {recording.id}. Check its time.")
        seat = rater_id[vote] * RECORDING_STRIDE + index
        order = np.argsort(seat, kind="stable")
        order = order[last_of_equals(seat[order])]
        seat, vote, index = seat[order], vote[order], index[order]
        class_id = np.array([names.class_ids[each.label] for each in votes])[vote]
        # Receipts that are stored are digests of exactly this text.
        by_index = np.stack([index, rater_id[vote], class_id])[:, np.argsort(index, kind="stable")]
        text = ", ".join(map("({}, {}, {})".format, *by_index.tolist()))
        if any(each.details for each in votes):
            text += repr([(each.segments, each.details) for each in votes if each.details])
        digest = UUID(int=id_series(f"({recording.id!r}, [{text}])".encode()))
        return cls(recording, votes, names, Receipt(recording.id, digest), seat, vote, class_id)

    def held(self, current: Runs) -> tuple[Ints, Ints]:
        """The class and the judgement of the rater's vote, or 0."""
        start = current.rater_id * RECORDING_STRIDE + current.start % RECORDING_STRIDE
        order = np.argsort(start)
        seats = Intervals(start[order], (start + current.stop - current.start)[order])
        at = np.append(order, -1)[seats.holding(self.seat)]
        return np.append(current.class_id, 0)[at], np.append(current.judgement, 0)[at]

    def are_redescribed(self, session: Session, holder: Ints) -> Bools:
        """The row gives descriptors, and they are not those of the rater's vote."""
        if not any(vote.details for vote in self.votes):
            return np.zeros(len(self.seat), bool)
        stored = descriptors_by_judgement(session, [self.recording.id])
        details = (self.votes[at].details for at in self.vote.tolist())
        pairs = zip(details, holder.tolist(), strict=True)
        return np.array([bool(new and new["descriptors"] != stored.get(at)) for new, at in pairs])

    def last_written(self, history: Runs, asked: Bools) -> tuple[Ints, Bools]:
        """The sequence of the rater's last label or undo there, or 0, and if an import wrote it."""
        if not (len(history) and asked.any()):
            return np.zeros(len(self.seat), np.int64), np.zeros(len(self.seat), bool)
        own = history.select(np.isin(history.rater_id, self.seat[asked] // RECORDING_STRIDE))
        row, position = expand(own.start, own.stop)
        seat = own.rater_id[row] * RECORDING_STRIDE + position % RECORDING_STRIDE
        order = np.lexsort((own.sequence[row], seat))
        order = order[last_of_equals(seat[order])]
        at = np.append(row[order], -1)[Intervals(seat[order], seat[order] + 1).holding(self.seat)]
        return np.append(own.sequence, 0)[at], np.append(own.imported, 0)[at] > 0

    def are_exported(self, session: Session) -> Bools:
        """The row was read from this home's own history."""
        if not any(vote.exported_id for vote in self.votes):
            return np.zeros(len(self.seat), bool)
        rows = (
            select(Run, Judgement.id).join(Judgement).where(Run.recording_id == self.recording.id)
        )
        stored: set[tuple[str, int, int | None]] = set()
        for run, judgement in session.execute(rows):
            ids = RowIds(judgement, run.sequence - run.judgement, run.first_id)
            first = run.rater_id * RECORDING_STRIDE + run.first_index
            offsets = range(run.stop_index - run.first_index)
            stored.update((str(ids.at(step)), first + step, run.class_id) for step in offsets)
        named = (self.votes[at].exported_id for at in self.vote.tolist())
        said = zip(named, self.seat.tolist(), self.class_id.tolist(), strict=True)
        return np.array([row in stored for row in said], bool)

    def judgements(self, new: Bools, follows: Ints) -> Iterator[NewJudgement]:
        """Their ids follow from the table and from the imported run that each comes after. So a
        rival import adds nothing, and a table can come back after another."""
        seat, vote = self.seat[new], self.vote[new]
        first, stops = join_equal(seat, seat + 1, vote)
        acts: dict[tuple[int, int, tuple[object, str]], list[NewRun]] = defaultdict(list)
        details = {}
        for start, stop, at in zip(
            *(e.tolist() for e in (seat[first], stops, vote[first])), strict=True
        ):
            (rater_id, index), said = divmod(start, RECORDING_STRIDE), self.votes[at]
            name = (said.judgement or said.segments, repr(said.details))
            runs = acts[rater_id, self.names.class_ids[said.label], name]
            details[name] = said.details or {}
            begin = runs.pop().first_index if runs and runs[-1].stop_index == index else index
            runs.append(self._run(begin, index + stop - start))
        for (rater_id, class_id, name), runs in sorted(acts.items(), key=lambda act: act[1][0]):
            seed = (self.receipt.digest.int, rater_id, runs[0].first_index)
            at = self.seat.searchsorted(rater_id * RECORDING_STRIDE + runs[0].first_index)
            act_id = digest_of((*seed, int(follows[at])) if follows[at] else seed)
            yield NewJudgement(
                act_id, rater_id, class_id, LabelSource.IMPORT, runs, details=details[name]
            )

    def surplus(self, standing: Runs) -> Iterator[NewJudgement]:
        """Takes back the votes that a panel had on a segment beyond those that it has now."""
        panels = self.names.panels
        standing = standing.select(
            np.array([r in panels for r in standing.rater_id.tolist()], bool)
        )
        if not len(standing):
            return
        seats = {divmod(seat, RECORDING_STRIDE) for seat in self.seat.tolist()}
        counted = {(panels[rater_id], index) for rater_id, index in seats if rater_id in panels}
        row, position = expand(standing.start, standing.stop)
        columns = (standing.sequence[row], standing.rater_id[row], position % RECORDING_STRIDE)
        for target, rater_id, index in zip(*(each.tolist() for each in columns), strict=True):
            if (panels[rater_id], index) in counted and (rater_id, index) not in seats:
                runs = [self._run(index, index + 1, target)]
                act_id = digest_of(("undo", self.recording.id, target, index))
                yield NewJudgement(act_id, rater_id, None, LabelSource.IMPORT, runs)

    def _run(self, first: int, stop: int, cancels: int | None = None) -> NewRun:
        return NewRun(self.recording.id, first, stop, self.recording.revision, cancels)
