"""The votes of a home or of a table, with the names that belong to their numbers."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import compress
from pathlib import Path

import numpy as np
from sqlalchemy import ColumnElement, select
from sqlalchemy.orm import Session

from smile_backend.access.scope import Scope
from smile_backend.accounts.tables import Rater, Standing
from smile_backend.agreement.raw_votes import raw_votes
from smile_backend.classes.service import all_classes
from smile_backend.labels.planning import panel_of
from smile_backend.labels.shapes.places import SEGMENT_HEADINGS
from smile_backend.labels.shapes.standing import are_votes
from smile_backend.labels.shapes.verdicts import RATER_HEADINGS
from smile_backend.labels.votes import labeled_recordings, read_evidence
from smile_core.agreement.ballots import Ballots, independent, numbered
from smile_core.arrays import Ints
from smile_core.classes import MODEL_CLASSES
from smile_core.errors import InvalidError
from smile_core.folding import fold
from smile_core.intervals import RECORDING_STRIDE, expand
from smile_core.keys import segment_key
from smile_core.tables import UnusableRow, read_table

_MAX_CLASSES = 50
_LABEL = ("label", "class", "vote")


@dataclass(frozen=True, kw_only=True)
class Panel:
    ballots: Ballots
    """The qualified raters' votes."""
    uncounted: Ballots | None = None
    """A segment for each vote of another rater, with the qualified raters' votes beside it."""
    raters: list[str | None]
    """None for an anonymous voter."""
    classes: list[str]
    standings: dict[int, Standing] = field(default_factory=dict)
    """By rater. One who has none is qualified."""
    pace_s: dict[int, float] = field(default_factory=dict)
    """By rater, the median time on screen for a judgement."""


@dataclass(frozen=True, kw_only=True)
class KeyedPanel(Panel):
    key_of: Callable[[int], str]


def keyed_panel(
    session: Session, scope: Scope, *among: ColumnElement[bool], by_segment: bool = False
) -> KeyedPanel:
    """The qualified raters' raw votes, for what needs to know where they lie.

    Segments that the same judgements cover are one ballot, unless `by_segment`.
    """
    ids = labeled_recordings(session, scope, *among)
    votes = raw_votes(session, read_evidence(session, scope, ids, spread=None)).runs
    votes = votes.select(votes.qualified == 1)
    if by_segment:
        row, position = expand(votes.start, votes.stop)
        votes = replace(votes.select(row), start=position, stop=position + 1)
    keys, segment = np.unique(votes.start, return_inverse=True)
    rater_ids, rater = np.unique(votes.rater_id, return_inverse=True)
    classes = all_classes(session)
    label = np.searchsorted([each.id for each in classes], votes.class_id)
    ballots = Ballots(segment, rater, label, len(classes))
    names = {r.id: None if r.anonymous else r.name for r in session.scalars(select(Rater))}

    def key_of(number: int) -> str:
        recording, index = divmod(int(keys[number]), RECORDING_STRIDE)
        return segment_key(ids[recording], index)

    return KeyedPanel(
        ballots=ballots if by_segment else ballots.select(independent(ballots, votes.judgement)),
        key_of=key_of,
        raters=[names[rater_id] for rater_id in rater_ids.tolist()],
        classes=[each.name for each in classes],
    )


def table_panel(path: Path) -> tuple[KeyedPanel, list[UnusableRow], list[str]]:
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
    panel = KeyedPanel(ballots=ballots, key_of=keys.__getitem__, raters=named, classes=classes)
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
