"""Knowing an edited table again, so that the rows which it no longer has are taken back.

One rater may keep several tables of a recording, even under one name, and those add up. So what
each import's table said is kept, as its edition, and a table replaces an earlier one only if both
its name and its rows show that it is the same. In doubt the votes stay, and the user is told.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple
from uuid import UUID, uuid4

import numpy as np
from sqlalchemy import ColumnElement, Select, delete, insert, select, update
from sqlalchemy.orm import Session

from smile_backend.access.scope import Scope
from smile_backend.access.unscoped import EVERYTHING
from smile_backend.home import Home
from smile_backend.labels.appending import NewJudgement, NewRun
from smile_backend.labels.importing import in_turns
from smile_backend.labels.planning import ImportedVote, Names
from smile_backend.labels.receipts import digest_of
from smile_backend.labels.tables import Edition, ImportedJudgement, LabelSource, Run
from smile_backend.labels.votes import in_batches, read_evidence
from smile_backend.recordings.tables import Recording
from smile_core.arrays import Bools, Ints
from smile_core.intervals import RECORDING_STRIDE, Intervals, expand, join_equal, last_of_equals

Said = dict[str, Ints]
"""By recording, `(rows, 4)`: the rater, the first index, the stop and the class."""

_CLASS_STRIDE = RECORDING_STRIDE * 2**28
_LEAST_OVERLAP = 1 / 3  # Two tables of adjoining hours may share the segments at their seam.
_NO_ROWS = np.zeros((0, 4), np.int64)


class FileMarks(NamedTuple):
    """Digests, since a name may be a patient's."""

    name_digest: UUID
    path_digest: UUID | None
    """An upload has none."""
    file_digest: UUID


class Withdrawal(NamedTuple):
    """Adjoining votes that are taken back."""

    recording_id: str
    segments: range
    rater_id: int
    class_id: int


@dataclass
class Withdrawals:
    undos: list[NewJudgement] = field(default_factory=list)
    spans: list[Withdrawal] = field(default_factory=list)
    held: int = 0
    """Imported votes that stay, since another table has them, or may have."""

    @property
    def votes(self) -> int:
        return sum(len(span.segments) for span in self.spans)


@dataclass
class Succession:
    """What an import does to the tables before it."""

    said: Said
    replaced: dict[UUID, list[str]]
    """The recordings of each edition."""
    withdrawals: Withdrawals
    left: int
    """More votes that would be withdrawn, had the user said that this table replaces them."""
    is_known: bool
    """It is the one edition that it replaces, row for row."""


class _Earlier(NamedTuple):
    file: FileMarks
    said: Said


def said_in(votes: Iterable[ImportedVote], names: Names) -> Said:
    rows = defaultdict(list)
    for recording_id, segments, rater, label, *_ in votes:
        row = (names.rater_ids[rater], segments.start, segments.stop, names.class_ids[label])
        rows[recording_id].append(row)
    return {recording_id: np.array(own, np.int64) for recording_id, own in rows.items()}


def succession(
    home: Home,
    scope: Scope,
    file: FileMarks,
    said: Said,
    *,
    replace: bool | None,
    is_whole: bool,
    of_panel: bool,
) -> Succession:
    """A table that is not whole has refused rows, which may be the very ones that seem gone."""
    with home.read() as session:
        earlier = _earlier(session, scope, said)
        successors = _successors(session, file, said)
    alike = {k for k, each in earlier.items() if k in successors or _is_alike(each, file, said)}
    named = {key for key, each in earlier.items() if each.file.name_digest == file.name_digest}
    same = {key for key in named if earlier[key].file.file_digest == file.file_digest}
    known = {key for key in named if _are_equal(earlier[key].said, said)}
    possible = known if replace is False else alike | named
    sure = possible if replace else known
    if replace is None and is_whole:
        # What was left beside this very file before is left again.
        sure = known | same or alike & named

    def withdrawn(keys: Collection[UUID]) -> Withdrawals:
        return _withdrawals(home, {key: earlier[key].said for key in keys}, said, of_panel)

    withdrawals = withdrawn(sure)
    left = withdrawn(possible).votes - withdrawals.votes if possible - sure else 0
    replaced = {key: list(earlier[key].said) for key in sure}
    is_known = len(sure) == 1 and sure == known and earlier[min(known)].file == file
    return Succession(said, replaced, withdrawals, left, is_known)


def keep_edition(
    home: Home, file: FileMarks, succeeding: Succession, import_id: int | None
) -> None:
    """Once its votes are in. A recording that has been erased meanwhile gets none."""
    shared = file._asdict() | {"key": uuid4(), "import_id": import_id, "is_current": True}
    for ids in in_turns(in_batches(list(succeeding.said))):
        with home.write() as session:
            present = session.scalars(select(Recording.id).where(Recording.id.in_(ids)))
            if rows := [
                shared | {"recording_id": name, "rows": succeeding.said[name].ravel().tolist()}
                for name in present
            ]:
                session.connection().execute(insert(Edition), rows)
    for key, recording_ids in succeeding.replaced.items():
        for ids in in_turns(in_batches(recording_ids)):
            old = update(Edition).where(Edition.key == key, Edition.recording_id.in_(ids))
            with home.write() as session:
                session.execute(old.values(is_current=False, replaced_by=import_id))


def forget_edition(session: Session, import_id: int) -> None:
    """Of a retracted import. Those that it replaced are current again."""
    session.execute(delete(Edition).filter_by(import_id=import_id))
    replaced = update(Edition).filter_by(replaced_by=import_id)
    session.execute(replaced.values(is_current=True, replaced_by=None))


def _current(among: ColumnElement[bool]) -> Select[Edition]:
    return select(Edition).join(Recording).where(Edition.is_current, among)


def _earlier(session: Session, scope: Scope, said: Said) -> dict[UUID, _Earlier]:
    """The current editions in which one of these raters speaks of the same recording."""
    files = {}
    for ids in in_batches(list(said)):
        for row in session.scalars(_current(Edition.recording_id.in_(ids))):
            if (
                row.key not in files
                and np.isin(_rows(row)[:, 0], said[row.recording_id][:, 0]).any()
            ):
                files[row.key] = FileMarks(row.name_digest, row.path_digest, row.file_digest)
    found = {}
    for key, file in files.items():
        rows = session.scalars(_current(scope.recordings).where(Edition.key == key))
        found[key] = _Earlier(file, {row.recording_id: _rows(row) for row in rows})
    return found


def _successors(session: Session, file: FileMarks, said: Said) -> set[UUID]:
    """The editions that have taken this very file's place, one after another."""
    columns = select(Edition.key, Edition.file_digest, Edition.import_id, Edition.replaced_by)
    named = columns.filter_by(name_digest=file.name_digest).distinct()
    rows = {
        row
        for ids in in_batches(list(said))
        for row in session.execute(named.where(Edition.recording_id.in_(ids)))
    }
    found: set[UUID] = set()
    step = [row for row in rows if row.file_digest == file.file_digest]
    while imports := {row.replaced_by for row in step} - {None}:
        step = [row for row in rows if row.import_id in imports and row.key not in found]
        found |= {row.key for row in step}
    return found


def _rows(edition: Edition) -> Ints:
    return np.array(edition.rows, np.int64).reshape(-1, 4)


def _are_equal(one: Said, other: Said) -> bool:
    return one.keys() == other.keys() and all(
        np.array_equal(_in_order(rows), _in_order(other[name])) for name, rows in one.items()
    )


def _in_order(rows: Ints) -> Ints:
    return rows[np.lexsort(rows.T[::-1])]


def _is_alike(earlier: _Earlier, file: FileMarks, said: Said) -> bool:
    """Half of its rows are still there; or rows were only removed; or they were only moved."""
    old = earlier.said
    if earlier.file.file_digest == file.file_digest:
        return True
    is_in_place = file.path_digest is not None and file.path_digest == earlier.file.path_digest
    shared = old.keys() & said.keys()
    kept = sum(int(_recur(old[name], said[name], not is_in_place).sum()) for name in shared)
    if 2 * kept >= sum(map(len, old.values())):
        return True
    if old.keys() != said.keys():
        return False
    if all(_lie_in(rows, old[name]) for name, rows in said.items()):
        return True
    return is_in_place and all(_are_moved(rows, said[name]) for name, rows in old.items())


def _ranges(rows: Ints, by_class: bool) -> tuple[Ints, Ints]:
    """Of seats, as in `planning`. By class, only ranges of the same class meet."""
    origin = rows[:, 0] * RECORDING_STRIDE + rows[:, 3] * _CLASS_STRIDE * by_class
    return origin + rows[:, 1], origin + rows[:, 2]


def _cover(rows: Ints, by_class: bool) -> Intervals:
    return Intervals.union_of(*_ranges(rows, by_class))


def _recur(old: Ints, new: Ints, by_class: bool) -> Bools:
    """For each old row: a new one has its extent, or much of the shorter one's time."""
    (start, stop), (first, last) = _ranges(old, by_class), _ranges(new, by_class)
    covered = _cover(new, by_class).lengths_within(start, stop) >= _LEAST_OVERLAP * (stop - start)
    inner = _cover(old, by_class).lengths_within(first, last) >= _LEAST_OVERLAP * (last - first)
    extents = set(map(tuple, new[:, :3].tolist()))
    unmoved = np.array([tuple(row) in extents for row in old[:, :3].tolist()], bool)
    recurs: Bools = covered | unmoved | _cover(new[inner], by_class).overlaps(start, stop)
    return recurs


def _lie_in(new: Ints, old: Ints) -> bool:
    start, stop = _ranges(new, True)
    return bool((_cover(old, True).lengths_within(start, stop) == stop - start).all())


def _are_moved(old: Ints, new: Ints) -> bool:
    """Events of the same raters, classes and lengths. A move may gain or lose a segment."""
    before, after = (
        _in_order(np.column_stack([rows[:, 0], rows[:, 3], rows[:, 2] - rows[:, 1]]))
        for rows in (old, new)
    )
    if len(old) != len(new) or min(before[:, 2].max(), after[:, 2].max()) == 1:
        return False
    return bool((abs(before - after) <= (0, 0, 1)).all())


def _withdrawals(home: Home, replaced: dict[UUID, Said], said: Said, of_panel: bool) -> Withdrawals:
    found = Withdrawals()
    for name in sorted({name for each in replaced.values() for name in each}):
        old = np.concatenate([each.get(name, _NO_ROWS) for each in replaced.values()])
        new, before = said.get(name, _NO_ROWS), _cover(old, False)
        gone = expand(before.start, before.stop)[1]
        if of_panel:  # The import itself takes back what is too many on the segments that it has.
            gone = gone[~np.isin(gone % RECORDING_STRIDE, new[:, 1])]
        gone = gone[_cover(new, False).holding(gone) < 0]
        if len(gone):
            with home.read() as session:
                _withdraw(session, name, gone, replaced.keys(), found)
    return found


def _withdraw(
    session: Session, name: str, gone: Ints, replaced: Collection[UUID], found: Withdrawals
) -> None:
    """On each seat, undo the rater's labels from the latest down, until one that must stay: given
    in Smile, or in another table, or by an import of which no edition is known."""
    standing = read_evidence(session, EVERYTHING, [name], spread=None).pieces.runs
    standing = standing.select(np.isin(standing.rater_id, gone // RECORDING_STRIDE))
    row, index = expand(standing.start, standing.stop)
    seat = standing.rater_id[row] * RECORDING_STRIDE + index
    order = np.flatnonzero(np.isin(seat, gone))
    order = order[np.argsort(seat[order], kind="stable")]
    runs, seat = standing.select(row[order]), seat[order]
    editions = select(Edition).filter_by(recording_id=name)
    others = session.scalars(editions.where(Edition.is_current, Edition.key.not_in(replaced)))
    claimed = _cover(np.concatenate([_NO_ROWS, *map(_rows, others)]), True)
    of_editions = (
        select(Run.sequence, Run.revision)
        .join(ImportedJudgement, ImportedJudgement.judgement == Run.judgement)
        .where(Run.recording_id == name)
        .where(ImportedJudgement.import_id.in_(editions.with_only_columns(Edition.import_id)))
    )
    revisions = {sequence: revision for sequence, revision in session.execute(of_editions)}
    stays = ~np.isin(runs.sequence, list(revisions))
    stays |= claimed.holding(seat + runs.class_id * _CLASS_STRIDE) >= 0
    is_vote, stayed = last_of_equals(seat), np.cumsum(stays)
    top = np.flatnonzero(is_vote)[np.cumsum(is_vote) - is_vote]
    undone = ~stays & (stayed == stayed[top])
    found.held += int((is_vote & stays & (runs.imported > 0)).sum())

    def joined(chosen: Ints, values: Ints) -> Iterator[tuple[int, range, int]]:
        first, stops = join_equal(seat[chosen], seat[chosen] + 1, values[chosen])
        for at, stop in zip(chosen[first].tolist(), stops.tolist(), strict=True):
            rater_id, start = divmod(int(seat[at]), RECORDING_STRIDE)
            yield rater_id, range(start, stop % RECORDING_STRIDE), int(values[at])

    for rater_id, span, class_id in joined(np.flatnonzero(undone & is_vote), runs.class_id):
        found.spans.append(Withdrawal(name, span, rater_id, class_id))
    by_run = np.flatnonzero(undone)[np.argsort(runs.sequence[undone], kind="stable")]
    for rater_id, span, target in joined(by_run, runs.sequence):
        run = NewRun(name, span.start, span.stop, revisions[target], target)
        act_id = digest_of(("undo", name, target, span.start, span.stop))
        found.undos.append(NewJudgement(act_id, rater_id, None, LabelSource.IMPORT, [run]))
