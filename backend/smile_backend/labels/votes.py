"""What has been said of some recordings, as arrays, and which of it are votes.

Positions are those of `smile_core.intervals`. The ends of all runs cut the recordings into pieces,
on each of which the same is said of every segment. So a labeled day costs what its episodes do.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, Self

import numpy as np
from sqlalchemy import (
    BindParameter,
    ColumnElement,
    Select,
    and_,
    bindparam,
    case,
    exists,
    func,
    literal_column,
    or_,
    select,
)
from sqlalchemy.orm import Session

from smile_backend.access.scope import Scope
from smile_backend.access.tables import Round, RoundState
from smile_backend.accounts.tables import Rater, Standing
from smile_backend.labels.tables import (
    PRECEDENCE_STEP,
    Judgement,
    LabelSource,
    Run,
    SpreadLabel,
)
from smile_backend.recordings.tables import Recording
from smile_core.arrays import Bools, Ints
from smile_core.intervals import (
    NO_INTERVALS,
    RECORDING_STRIDE,
    Intervals,
    distinct,
    expand,
    last_of_equals,
)
from smile_core.keys import MAX_SEGMENTS

Conditions = Sequence[ColumnElement[bool]]

_RECORDINGS_A_READ = 200
_WHOLE = range(MAX_SEGMENTS)
# Both sides of a join are held to these, or PostgreSQL reads every recording for each batch.
_IDS: BindParameter[Sequence[str]] = bindparam("ids", expanding=True)
_CLOSED_ROUNDS = (
    select(Round.id, Round.kind, Round.labels_through)
    .where(Round.state == RoundState.CLOSED, Round.id.in_(bindparam("ids", expanding=True)))
    .order_by(Round.labels_through, Round.closed_at, Round.id)
)


@dataclass(frozen=True)
class _Columns:
    start: Ints
    stop: Ints

    def __len__(self) -> int:
        return len(self.start)

    def select(self, rows: Bools | Ints) -> Self:
        return replace(self, **{f.name: getattr(self, f.name)[rows] for f in fields(self)})


@dataclass(frozen=True)
class Runs(_Columns):
    """Rows of `Run`. 0 stands for none, and a switch is 0 or 1."""

    sequence: Ints
    class_id: Ints
    round_id: Ints
    rater_id: Ints
    cancels: Ints
    precedence: Ints
    judgement: Ints
    judgement_segments: Ints
    """For accepted time, those of the run alone."""
    imported: Ints
    accepted: Ints
    qualified: Ints
    chosen: Ints
    """It meets the conditions that the reading was asked to mark."""


@dataclass(frozen=True)
class SpreadRows(_Columns):
    """Spread labels that have not been withdrawn, oldest first. Each is one segment long."""

    id: Ints
    class_id: Ints
    round_id: Ints
    cluster: Ints


class ClosedRound(NamedTuple):
    id: int
    kind: str
    through: int
    """The last sequence number from before its close."""


@dataclass(frozen=True)
class Pieces:
    """Piece `n` is from `cuts[n]` to `cuts[n + 1]`. The rest has a row for each piece and each
    run on it that was not undone, in the order of piece, rater and precedence."""

    cuts: Ints
    piece: Ints
    runs: Runs
    """Cut to their pieces."""
    is_vote: Bools
    """It is the rater's latest."""


@dataclass(frozen=True)
class Evidence:
    recordings: Sequence[str]
    """By their numbers."""
    runs: Runs
    """In the order of writing."""
    accepted: Runs
    """Those of signed readings that nobody judged on screen. They are not among `runs`."""
    spread: SpreadRows
    rounds: Sequence[ClosedRound]
    """Those that the runs and spread labels belong to, in the order of closing."""
    hidden: Intervals
    viewer_id: int | None
    """The one rater whose runs remain where `hidden`."""
    apart: Intervals = NO_INTERVALS
    """More ranges at whose ends the pieces are cut."""

    @cached_property
    def pieces(self) -> Pieces:
        every = (self.runs, self.accepted, self.spread, self.hidden, self.apart)
        cuts = distinct(np.concatenate([end for each in every for end in (each.start, each.stop)]))
        return self._standing(self.runs, cuts)

    @cached_property
    def accepted_pieces(self) -> Pieces:
        """On the same cuts. Here `is_vote` marks each reader's latest."""
        return self._standing(self.accepted, self.pieces.cuts)

    def _standing(self, runs: Runs, cuts: Ints) -> Pieces:
        row, piece = expand(np.searchsorted(cuts, runs.start), np.searchsorted(cuts, runs.stop))
        stands = runs.class_id[row] > 0
        if not stands.all():
            cancelled = np.searchsorted(runs.sequence, runs.cancels[row[~stands]])
            stands &= ~np.isin(piece * len(runs) + row, piece[~stands] * len(runs) + cancelled)
        if len(self.hidden):
            hidden = self.hidden.overlaps(cuts[:-1], cuts[1:])
            stands &= ~hidden[piece] | (runs.rater_id[row] == self.viewer_id)
        row, piece = row[stands], piece[stands]
        order = np.lexsort((runs.precedence[row], runs.rater_id[row], piece))
        row, piece = row[order], piece[order]
        cut = replace(runs.select(row), start=cuts[piece], stop=cuts[piece + 1])
        return Pieces(cuts, piece, cut, last_of_equals(piece, cut.rater_id))

    @property
    def votes(self) -> Runs:
        """Each rater's latest on each piece that was not undone, whatever their standing."""
        return self.pieces.runs.select(self.pieces.is_vote)

    def through(self, sequence: int) -> "Evidence":
        """With the judgements as they stood at that sequence number."""
        runs, accepted = (r.select(r.sequence <= sequence) for r in (self.runs, self.accepted))
        return replace(self, runs=runs, accepted=accepted)

    def positions(self, segments: Iterable[tuple[str, int]]) -> Ints:
        """Of recordings and indices. One of another recording lies before them all."""
        numbers = {name: number for number, name in enumerate(self.recordings)}
        found = (numbers.get(name, -1) * RECORDING_STRIDE + index for name, index in segments)
        return np.fromiter(found, np.int64)

    def segments(self, runs: _Columns) -> Iterator[tuple[int, str, int]]:
        """Each of their segments: its row, its recording and its index."""
        row, position = expand(runs.start, runs.stop)
        for at, where in zip(row.tolist(), position.tolist(), strict=True):
            yield at, self.recordings[where // RECORDING_STRIDE], where % RECORDING_STRIDE


def read_evidence(
    session: Session,
    scope: Scope,
    recordings: Sequence[str] | None,
    *,
    within: range = _WHOLE,
    only: Conditions = (),
    marking: Conditions = (),
    spread: Conditions | None = (),
) -> Evidence:
    """As far as the scope may see it, and cut to each recording's present length.

    Runs that fail `only` are as if never written, so it must keep an undo with what it takes back:
    use it for raters and rounds. Those that fail `marking` are not `chosen`. `spread` chooses among
    the spread labels, and None leaves out all that nobody judged: those, and accepted time. With no
    `recordings`, `only` finds them.
    """
    listed = recordings is not None
    if recordings is None:
        recordings = sorted(session.scalars(select(Run.recording_id).where(*only).distinct()))
    numbers = {name: number for number, name in enumerate(recordings)}
    blindfold = scope.blindfold(session)

    def read(query: Select[*tuple[Any, ...]], by_id: bool = True) -> Iterator[Sequence[Any]]:
        for ids in in_batches(recordings) if by_id else [()]:
            values = {"ids": ids, "first": within.start, "stop": within.stop}
            with session.connection().execute(query, values) as result:
                yield result.cursor.fetchall()  # The driver's tuples cost less than SQLAlchemy's.

    def columns(batches: Iterator[Sequence[Any]], width: int) -> Ints:
        """Rows start with the recording, its length and the range. The next column orders them."""
        parts = [np.zeros((0, width + 2), np.int64)]
        for rows in filter(None, batches):
            parts.append(np.array([(numbers[row[0]], *row[1:]) for row in rows], np.int64))
        table = np.concatenate(parts)
        found = np.ascontiguousarray(table[np.argsort(table[:, 4])].T)
        found[2:4] = np.minimum(found[2:4].clip(within.start, within.stop), found[1])
        found[2:4] += found[0] * RECORDING_STRIDE
        return found[2:]

    query = _runs_query(scope.recordings, listed)
    if only or marking:
        *others, always = query.selected_columns
        chosen = _switch(and_(*marking)) if marking else always
        query = query.with_only_columns(*others, chosen).where(*only)
    runs = Runs(*columns(read(query, listed), len(fields(Runs))))
    accepted = runs.select((runs.accepted == 1) & (spread is not None))
    runs = runs.select(runs.accepted == 0) if runs.accepted.any() else runs
    query = _spread_query(scope.recordings)
    batches = iter(()) if spread is None else read(query.where(*spread) if spread else query)
    # A spread label also tells the decision on the segment that it came from.
    shown = ([r[:-2] for r in rows if not blindfold.hides_segment(*r[-2:])] for rows in batches)
    spread_rows = SpreadRows(*columns(shown, len(fields(SpreadRows))))
    rounds = _closed_rounds(session, np.concatenate([runs.round_id, spread_rows.round_id]))
    hidden = blindfold.end_to_end(numbers)
    return Evidence(recordings, runs, accepted, spread_rows, rounds, hidden, scope.rater_id)


def labeled_recordings(session: Session, scope: Scope, *among: ColumnElement[bool]) -> list[str]:
    """The ids, in order, of those that have had a judgement or a spread label."""
    said = (exists().where(table.recording_id == Recording.id) for table in (Run, SpreadLabel))
    rows = select(Recording.id).where(scope.recordings, *among, or_(*said))
    return sorted(session.scalars(rows))


def in_batches(recordings: Sequence[str]) -> Iterator[Sequence[str]]:
    """For work on a whole home in bounded memory."""
    starts = range(0, len(recordings), _RECORDINGS_A_READ)
    return (recordings[first : first + _RECORDINGS_A_READ] for first in starts)


def _closed_rounds(session: Session, round_ids: Ints) -> list[ClosedRound]:
    if not (ids := distinct(round_ids[round_ids > 0]).tolist()):
        return []
    rows = session.connection().execute(_CLOSED_ROUNDS, {"ids": ids})
    return [ClosedRound(row.id, row.kind, row.labels_through or 0) for row in rows]


def _switch(condition: ColumnElement[bool]) -> ColumnElement[int]:
    return case((condition, 1), else_=0)


# Building a query takes longer than running it for one segment, so these are kept.
@lru_cache(maxsize=64)
def _runs_query(among: ColumnElement[bool], by_id: bool) -> Select[*tuple[Any, ...]]:
    is_accepted = Run.source == LabelSource.ACCEPTED
    return (
        select(
            *(Run.recording_id, Recording.segments, Run.first_index, Run.stop_index, Run.sequence),
            *(func.coalesce(Run.class_id, 0), func.coalesce(Run.round_id, 0), Run.rater_id),
            func.coalesce(Run.cancels, 0),
            func.coalesce(Run.precedence, Run.sequence * PRECEDENCE_STEP),
            Run.judgement,
            case((is_accepted, Run.stop_index - Run.first_index), else_=Judgement.segments),
            *(_switch(Run.source == LabelSource.IMPORT), _switch(is_accepted)),
            *(_switch(Rater.standing == Standing.QUALIFIED), literal_column("1").label("chosen")),
        )
        .select_from(Run)
        .join(Recording)
        .join(Judgement)
        .join(Rater, Rater.id == Run.rater_id)
        .where(among, *((Run.recording_id.in_(_IDS), Recording.id.in_(_IDS)) if by_id else ()))
        .where(Run.first_index < bindparam("stop"), Run.stop_index > bindparam("first"))
        .where(Run.first_index < Recording.segments)
    )


@lru_cache(maxsize=64)
def _spread_query(among: ColumnElement[bool]) -> Select[*tuple[Any, ...]]:
    index = SpreadLabel.segment_index
    return (
        select(
            *(SpreadLabel.recording_id, Recording.segments, index, index + 1, SpreadLabel.id),
            *(SpreadLabel.class_id, SpreadLabel.round_id, SpreadLabel.cluster),
            *(SpreadLabel.from_recording_id, SpreadLabel.from_segment_index),
        )
        .join_from(SpreadLabel, Recording, Recording.id == SpreadLabel.recording_id)
        .where(SpreadLabel.recording_id.in_(_IDS), Recording.id.in_(_IDS), among)
        .where(index >= bindparam("first"), index < bindparam("stop"), index < Recording.segments)
        .where(SpreadLabel.withdrawn_at.is_(None))
    )
