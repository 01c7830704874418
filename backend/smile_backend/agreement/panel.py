"""The votes of a home or of a table, with the names that belong to their numbers."""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import compress
from pathlib import Path

import numpy as np
from sqlalchemy import ColumnElement, Select, Text, cast, func, select
from sqlalchemy.orm import Session

from smile_backend.access.blinding import blindfold, hidden_from
from smile_backend.accounts.tables import Account, Rater
from smile_backend.classes.service import all_classes
from smile_backend.labels.planning import panel_of
from smile_backend.labels.shapes.places import SEGMENT_HEADINGS
from smile_backend.labels.shapes.standing import are_votes
from smile_backend.labels.shapes.verdicts import RATER_HEADINGS
from smile_backend.labels.tables import Label
from smile_backend.labels.votes import votes
from smile_backend.recordings.lookup import VISIBLE
from smile_backend.recordings.tables import Recording
from smile_core.agreement.ballots import Ballots, independent, numbered
from smile_core.arrays import Bools, Ints
from smile_core.classes import MODEL_CLASSES
from smile_core.errors import InvalidError
from smile_core.folding import fold
from smile_core.keys import MAX_SEGMENTS, segment_key
from smile_core.tables import UnusableRow, read_table

_BATCH_ROWS = 20_000
_MAX_CLASSES = 50
_LABEL = ("label", "class", "vote")


@dataclass(frozen=True)
class Panel:
    ballots: Ballots
    independent: Bools
    """The votes that are left when a judgement over many segments counts once."""
    key_of: Callable[[int], str]
    raters: list[str | None]
    """None for an anonymous voter."""
    classes: list[str]
    pace_s: dict[int, float] = field(default_factory=dict)
    """By rater, the median time on screen for a judgement."""


def home_panel(session: Session, viewer: Account | None, *among: ColumnElement[bool]) -> Panel:
    """Without the votes that `viewer` is blind to, since a figure over few would betray them."""
    rows = votes(VISIBLE, *among).join(Recording).order_by(Label.sequence)
    if viewer and blindfold(session, viewer.id).items:
        rows = rows.where(~hidden_from(viewer.id, Label.recording_id, Label.segment_index))
    found, recording_ids = _read(session, rows)
    keys, segment = np.unique(found[:, 0] * MAX_SEGMENTS + found[:, 1], return_inverse=True)
    rater_ids, rater = np.unique(found[:, 2], return_inverse=True)
    _, first, judgement = np.unique(found[:, 4], return_index=True, return_inverse=True)
    classes = all_classes(session)
    label = np.searchsorted([each.id for each in classes], found[:, 3])
    ballots = Ballots(segment, rater, label, len(classes))
    names = {r.id: None if r.anonymous else r.name for r in session.scalars(select(Rater))}

    def key_of(number: int) -> str:
        recording, index = divmod(int(keys[number]), MAX_SEGMENTS)
        return segment_key(recording_ids[recording], index)

    return Panel(
        ballots=ballots,
        independent=independent(ballots, judgement),
        key_of=key_of,
        raters=[names[rater_id] for rater_id in rater_ids.tolist()],
        classes=[each.name for each in classes],
        pace_s=_paces(rater[first], found[first, 5]),
    )


def _read(session: Session, rows: Select[Label]) -> tuple[Ints, list[str]]:
    """`(votes, 6)`, and the recordings' ids. Batches keep millions of rows out of Python's heap.

    The columns: recording, index, rater, class, a hash of the judgement, and milliseconds shown.
    """
    query = rows.with_only_columns(
        Label.recording_id,
        Label.segment_index,
        Label.rater_id,
        Label.class_id,
        cast(Label.judgement, Text),
        func.coalesce(Label.shown_ms, -1),
    )
    numbers: dict[str, int] = {}
    batches = [np.zeros((0, 6), np.int64)]
    result = session.connection().execute(query.execution_options(yield_per=_BATCH_ROWS))
    for batch in result.partitions():
        coded = [
            (numbers.setdefault(recording, len(numbers)), index, rater, label, hash(act), shown_ms)
            for recording, index, rater, label, act, shown_ms in batch
        ]
        batches.append(np.array(coded, np.int64))
    return np.concatenate(batches), list(numbers)


def table_panel(path: Path) -> tuple[Panel, list[UnusableRow], list[str]]:
    """From `segment,rater,label`, with the rows refused and the reader's warnings.

    Names are read in any letter case, and a rater's last row for a segment is their vote.
    """
    table = read_table(path, path.name, (*SEGMENT_HEADINGS, *RATER_HEADINGS, *_LABEL))
    columns = [table.require(*headings) for headings in (SEGMENT_HEADINGS, RATER_HEADINGS, _LABEL)]
    refused, rows = list(table.refused), []
    for line, cells in compress(table.rows(*columns), are_votes(table)):
        if all(cells):
            rows.append(cells)
        else:
            refused.append(
                UnusableRow(line, f"The {columns[cells.index('')]} is empty. Fill it in.")
            )
    if not rows:
        raise InvalidError(f"{path.name} holds no votes. It needs rows of segment, rater, label.")
    (segment, keys), (rater, raters), (label, classes) = (
        _caseless([row[column] for row in rows]) for column in range(3)
    )
    if len(classes) > _MAX_CLASSES:
        raise InvalidError(
            f"{path.name} has {len(classes):,} different labels, and at most {_MAX_CLASSES} are "
            f"read. Check that the column {columns[2]} holds classes."
        )
    _, from_the_end = np.unique((segment * len(raters) + rater)[::-1], return_index=True)
    latest = len(rows) - 1 - from_the_end
    ballots = Ballots(segment[latest], rater[latest], label[latest], len(classes))
    named = [None if panel_of(name) else name for name in raters]
    panel = Panel(ballots, np.ones(len(ballots), bool), keys.__getitem__, named, classes)
    return panel, sorted(refused), [*table.warnings, *_unusual(classes)]


def _unusual(classes: list[str]) -> list[str]:
    """A table may have classes of its own, but among Smile's a stranger may be a slip."""
    usual = (*MODEL_CLASSES, "artifact")
    others = [repr(name[:40]) for name in classes if fold(name).removesuffix(".") not in usual]
    if len(others) in (0, len(classes)):
        return []
    return [f"These labels were counted as classes of their own: {', '.join(others)}."]


def _caseless(texts: list[str]) -> tuple[Ints, list[str]]:
    """As `numbered`, with each name in its first spelling."""
    codes, spellings = numbered(texts)
    merged, _ = numbered(fold(spelling).removesuffix(".") for spelling in spellings)
    _, first = np.unique(merged, return_index=True)
    return merged[codes], [spellings[at] for at in first]


def _paces(rater: Ints, shown_ms: Ints) -> dict[int, float]:
    """From a row a judgement, with a negative time where none was reported."""
    rater, shown_s = rater[shown_ms >= 0], shown_ms[shown_ms >= 0] / 1000
    return {int(each): float(np.median(shown_s[rater == each])) for each in np.unique(rater)}
