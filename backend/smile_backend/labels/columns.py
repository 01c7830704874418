"""The label table and the spread labels as arrays, for work on millions of rows at once."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from sqlalchemy import Select, Text, case, cast, func, select
from sqlalchemy.orm import InstrumentedAttribute, Session

from smile_backend.labels.tables import Label, LabelSource, SpreadLabel
from smile_backend.recordings.tables import Recording
from smile_core.arrays import Bools, Ints
from smile_core.keys import MAX_SEGMENTS

_BATCH_ROWS = 20_000


@dataclass(frozen=True)
class _Columns:
    """Arrays of one length, in the order of writing."""

    segment: Ints
    """The recording's position times `MAX_SEGMENTS`, plus the index."""
    class_id: Ints
    round_id: Ints
    """0 for none."""

    def select(self, rows: Bools | Ints) -> Self:
        return replace(self, **{f.name: getattr(self, f.name)[rows] for f in fields(self)})


@dataclass(frozen=True)
class SpreadColumns(_Columns):
    """Spread labels need no more than what every row has."""


@dataclass(frozen=True)
class LabelColumns(_Columns):
    sequence: Ints
    rater_id: Ints
    direct: Bools
    judgement_size: Ints


def standing_labels(session: Session, recordings: Sequence[Recording]) -> LabelColumns:
    """The rows on these recordings that give a class and have not been taken back."""
    query = select(
        Label.recording_id,
        Label.segment_index,
        func.coalesce(Label.class_id, 0),
        func.coalesce(Label.round_id, 0),
        Label.sequence,
        Label.rater_id,
        case((Label.source == LabelSource.DIRECT, 1), else_=0),
        func.coalesce(Label.cancels, 0),
        cast(Label.judgement, Text),
    )
    types = [pa.string(), *[pa.int64()] * 7, pa.string()]
    recording_id, *numbers, judgement = _read(session, query, Label.sequence, types)
    index, class_id, round_id, sequence, rater_id, direct, cancels = (n.to_numpy() for n in numbers)
    segment = _segments(recordings, recording_id, index)
    act = judgement.combine_chunks().dictionary_encode().indices.to_numpy()
    size = np.bincount(act)[act]
    rows = LabelColumns(segment, class_id, round_id, sequence, rater_id, direct == 1, size)
    return rows.select((segment >= 0) & (class_id > 0) & ~np.isin(sequence, cancels[cancels > 0]))


def standing_spread(session: Session, recordings: Sequence[Recording]) -> SpreadColumns:
    """The spread labels on these recordings that have not been withdrawn."""
    query = select(
        SpreadLabel.recording_id,
        SpreadLabel.segment_index,
        SpreadLabel.class_id,
        SpreadLabel.round_id,
    ).where(SpreadLabel.withdrawn_at.is_(None))
    recording_id, *numbers = _read(session, query, SpreadLabel.id, [pa.string(), *[pa.int64()] * 3])
    index, class_id, round_id = (column.to_numpy() for column in numbers)
    segment = _segments(recordings, recording_id, index)
    return SpreadColumns(segment, class_id, round_id).select(segment >= 0)


def _read(
    session: Session,
    query: Select[*tuple[Any, ...]],
    number: InstrumentedAttribute[int],
    types: list[pa.DataType],
) -> list[pa.ChunkedArray]:
    """In the order of `number`. Takes the driver's tuples, which cost less than SQLAlchemy's."""
    chunks: list[list[pa.Array]] = [[] for _ in types]
    last = session.scalar(select(func.max(number))) or 0
    for start in range(0, last + 1, _BATCH_ROWS):
        batch = query.where(number >= start, number < start + _BATCH_ROWS).order_by(number)
        with session.connection().execute(batch) as result:
            rows = result.cursor.fetchall()
        for position, (chunk, kind) in enumerate(zip(chunks, types, strict=True)):
            chunk.append(pa.array([row[position] for row in rows], kind))
    return [pa.chunked_array(chunk, kind) for chunk, kind in zip(chunks, types, strict=True)]


def _segments(recordings: Sequence[Recording], recording_id: pa.ChunkedArray, index: Ints) -> Ints:
    """-1 for a segment of another recording, or past the end of one that has become shorter."""
    ids = pa.array([recording.id for recording in recordings], pa.string())
    position = pc.index_in(recording_id, ids).fill_null(len(ids)).to_numpy().astype(np.int64)
    lengths = np.array([*(recording.segments for recording in recordings), 0])
    return np.where(index < lengths[position], position * MAX_SEGMENTS + index, -1)
