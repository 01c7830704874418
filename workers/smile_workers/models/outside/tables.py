"""Reading one file of probabilities: a table with a header, or SPaRCNet's scores."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from io import BytesIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from smile_core.arrays import Bools, Floats, Ints
from smile_core.errors import InvalidError, TooLargeError
from smile_core.keys import HALF_WINDOW, KEY_PATTERN, WINDOW_SEGMENTS, segment_key
from smile_core.tables import Table, UnusableRow, heading, read_table
from smile_core.tables.encodings import decode
from smile_core.tables.limits import PARQUET_MARK, load
from smile_workers.models.outside.outputs import (
    MAX_EMBEDDING,
    SUM_TOLERANCE,
    ClassNames,
    spellings,
)

SPARCNET_SUFFIX = "_score.csv"
SPARCNET_CLASSES = ("other", "seizure", "lpd", "gpd", "lrda", "grda")
"""The order of its columns (Jing et al., Neurology 2023)."""

_KEYS = ("segment", "key", "segment_key", "segment_id")
_EMBEDDINGS = ("embedding", "embeddings")
_NUMBERED = re.compile(r"(?:embeddings?|emb)_?(\d+)")
_OF_EXPORTS = {"patient", "time", "model", "first", "length"}
_BLANKS = ("", "nan", "na", "n/a", "null", "none")
_MOST_EMBEDDING_VALUES = 250_000_000


@dataclass(frozen=True)
class Parsed:
    """A row for each of the file's that can be used."""

    lines: Ints
    recording: pa.Array
    index: Ints
    classes: list[str]
    """The model class of each column of `values`. Two may count as one."""
    values: Floats
    embedding: Floats
    refused: list[UnusableRow]
    warnings: list[str]


@dataclass
class _Verdicts:
    """A row is refused once, for its first fault."""

    lines: Ints
    sound: Bools
    refused: list[UnusableRow] = field(default_factory=list)

    def refuse(self, faulty: Bools, reason: str, *details: object) -> None:
        """Each detail is a column, whose cell goes in a `{}` of the reason."""
        for row in np.flatnonzero(faulty & self.sound).tolist():
            cells = (str(column[row])[:100] for column in details)  # type: ignore[index]
            self.refused.append(UnusableRow(int(self.lines[row]), reason.format(*cells)))
        self.sound = self.sound & ~faulty


def is_sparcnet(name: str, content: bytes) -> bool:
    """A table of segments may happen to have such a name."""
    keyed = re.search(rb"\d{8}_\d{6}_\d{6}", content[:100_000].replace(b"\0", b""))
    return name.lower().endswith(SPARCNET_SUFFIX) and not keyed


def sparcnet_table(
    content: bytes, name: str, recording_id: str, segments: int, names: ClassNames, max_rows: int
) -> Table:
    """Row n is about the 10 s from 2n s, so it is of segment n + 2. A blank row keeps its place."""
    text, _ = decode(load(content, name, max_rows), name)
    numbered = enumerate(re.split(r"\r*\n|\r", text), 1)
    filled = [(line, row.strip(" ")) for line, row in numbered if row.strip(" ")]
    if not filled:
        raise InvalidError(f"{name} is empty. Check that SPaRCNet finished that recording.")
    separator = next((mark for mark in "\t;," if mark in filled[0][1]), None)
    rows = [(line, [cell.strip(' "') for cell in row.split(separator)]) for line, row in filled]
    headings = list(SPARCNET_CLASSES)
    if all(heading(cell) in spellings(names) for cell in rows[0][1]):
        headings = [heading(cell) for cell in rows.pop(0)[1]]
    elif rows[0][1] == list("012345"):  # The header that pandas makes up.
        rows.pop(0)
    if rows and _is_title(rows[0][1]):
        raise InvalidError(
            f"Line {rows[0][0]} of {name} is neither scores nor the classes' names, so it is in "
            "doubt where the rows begin. Remove the lines above the scores."
        )
    if len(rows) > (room := max(segments - HALF_WINDOW, 0)):
        raise InvalidError(
            f"{name} has {len(rows):,} rows, and from line {rows[room][0]} they lie past the end "
            f"of {recording_id}. Check that the scores are of that recording."
        )
    width = len(headings)
    fitting = [
        (line, [segment_key(recording_id, n + HALF_WINDOW), *cells[:width]])
        for n, (line, cells) in enumerate(rows)
        if len(cells) >= width and not any(cells[width:])
    ]
    if not fitting:
        raise InvalidError(
            f"{name} is not SPaRCNet's, whose rows are {', '.join(SPARCNET_CLASSES)} and nothing "
            "else. Any other table needs a header, with `segment` and the classes' names."
        )
    table, used = Table.of(name, ["segment", *headings], fitting), dict(fitting)
    reason = f"The row does not have {width} cells. Give a probability for each class."
    table.refused.extend(UnusableRow(line, reason) for line, _ in rows if line not in used)
    if len(rows) < (expected := segments - WINDOW_SEGMENTS + 1) - 2:
        table.warnings.append(
            f"{name} has {len(rows):,} rows, where {recording_id} would give {expected:,}. They "
            "were placed from its start. If SPaRCNet read it with gaps closed up, they are early."
        )
    return table


def _is_title(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell.lower() not in _BLANKS]
    numbers = sum(bool(re.fullmatch(r"[-+\d.,eE]+", cell)) for cell in filled)
    return bool(filled) and 2 * numbers < len(SPARCNET_CLASSES)


def keyed_table(content: bytes, name: str, names: ClassNames, max_rows: int) -> Table:
    return read_table(content, name, {*_KEYS, *_EMBEDDINGS, *spellings(names)}, max_rows=max_rows)


def parse(table: Table, content: bytes, names: ClassNames, segments: Mapping[str, int]) -> Parsed:
    """`segments` has each recording's count. A row with no probability at all is left out."""
    key_heading, columns = table.require(*_KEYS), _class_columns(table, names)
    lines = table.lines.to_numpy()
    verdicts = _Verdicts(lines, np.ones(len(table), bool), list(table.refused))
    cells = {name: table.cells[name] for name in columns}
    blank = [pc.is_in(pc.utf8_lower(each), pa.array(_BLANKS)).to_numpy() for each in cells.values()]
    verdicts.sound = ~np.all(blank, axis=0)
    recording, index = _places(table.cells[key_heading].combine_chunks(), segments, verdicts)
    values = np.column_stack([_numbers(table, name) for name in columns])
    for name, column in zip(columns, values.T, strict=True):
        outside = ~((column >= 0) & (column <= 1 + SUM_TOLERANCE))
        reason = f"The column {name} has {{!r}}. Give 0 to 1, not a logit or a percent."
        verdicts.refuse(outside, reason, cells[name])
    total = values.sum(axis=1, dtype=np.float64)
    reason = "Its probabilities sum to {}, and not to 1. Give every class, after a softmax."
    verdicts.refuse(np.abs(total - 1) > SUM_TOLERANCE, reason, total.round(3))
    embedding, embedded = _embedding(table, content, verdicts)
    unread = set(table.headings) - {key_heading, *columns, *embedded, *_OF_EXPORTS}
    warning = f"These columns of {table.name} were not read: {', '.join(sorted(unread))[:200]}."
    sound = verdicts.sound
    return Parsed(
        *(lines[sound], recording.filter(sound), index[sound], list(columns.values())),
        *(values[sound], embedding[sound], sorted(verdicts.refused)),
        [*table.warnings, *[warning] * bool(unread)],
    )


def _class_columns(table: Table, names: ClassNames) -> dict[str, str]:
    known = spellings(names)
    columns = {name: known[name] for name in table.headings if name in known and table.find(name)}
    if len(set(columns.values())) < 2:
        raise InvalidError(
            f"{table.name} does not name its classes, and Smile never guesses their order. "
            f"{table.offer} Head a column with each of {', '.join(dict.fromkeys(names.values()))}."
        )
    for name in names:
        forms = [each for each in columns if each in spellings({name: name})]
        if len(forms) > 1 and not set(forms) <= set(names):
            raise InvalidError(
                f"{table.name} has two columns for one class: {forms[0]} and {forms[1]}. "
                "Keep the one with the model's probabilities."
            )
    return columns


def _places(
    keys: pa.Array, segments: Mapping[str, int], verdicts: _Verdicts
) -> tuple[pa.Array, Ints]:
    lower = pc.utf8_lower(keys)
    is_key = pc.match_substring_regex(lower, f"^{KEY_PATTERN}$")
    reason = "{!r} is not a segment key. A key looks like emu100_20170517_080831_000012."
    verdicts.refuse(~is_key.to_numpy(zero_copy_only=False), reason, keys)
    lower = pc.if_else(is_key, lower, "_000000")
    recording = pc.utf8_slice_codeunits(lower, 0, -7)
    index = pc.utf8_slice_codeunits(lower, -6).cast(pa.int64()).to_numpy()
    coded = recording.dictionary_encode()
    counts = np.array([segments.get(name, 0) for name in coded.dictionary.to_pylist()], np.int64)
    count = counts[coded.indices.to_numpy()]
    verdicts.refuse(count == 0, "There is no recording {}. Import its file first.", recording)
    verdicts.refuse(index >= count, "{} is past the end. The last segment is {}.", keys, count - 1)
    return recording, index


def _numbers(table: Table, name: str) -> Floats:
    """NaN for a cell that is no number."""
    column = table.cells[table.require(name)]
    try:
        return np.asarray(column.cast(pa.float32()).to_numpy(), np.float32)
    except pa.ArrowInvalid:
        reader, values = table.numbers(name), np.full(len(column), np.nan)
    for row, text in enumerate(column.to_pylist()):
        try:
            values[row] = reader.number(text)
        except InvalidError:
            continue
    with np.errstate(over="ignore"):
        return values.astype(np.float32)


def _embedding(table: Table, content: bytes, verdicts: _Verdicts) -> tuple[Floats, list[str]]:
    """`(rows, width)`, and the headings that it came from."""
    numbered = {int(n[1]): name for name in table.headings if (n := _NUMBERED.fullmatch(name))}
    if name := table.find(*_EMBEDDINGS):
        embedding, used = _rectangular(_listed_in_text(table, name), table.name), [name]
    elif (lists := _listed_in_parquet(content, table.name)) is not None:
        embedding, used = _rectangular(lists.take(verdicts.lines - 1), table.name), []
    elif used := [numbered[number] for number in sorted(numbered)]:
        embedding = np.column_stack([_numbers(table, each) for each in used])
    else:
        embedding = np.zeros((len(table), 0), np.float32)
    reason = f"Its embedding is not {embedding.shape[1]:,} finite numbers, as the other rows' are."
    verdicts.refuse(np.asarray(~(np.abs(embedding) < 1e15).all(axis=1)), reason)
    return embedding, used


def _listed_in_text(table: Table, name: str) -> pa.Array:
    """From `[0.1, 0.2]` or `0.1 0.2`."""

    def numbers(text: str) -> Floats:
        try:
            return np.array(re.findall(r"[^\s,;\[\]()]+", text), np.float32)
        except ValueError:
            return np.array([np.nan], np.float32)

    return pa.array([numbers(text) for text in table.column(name)], pa.list_(pa.float32()))


def _listed_in_parquet(content: bytes, name: str) -> pa.Array | None:
    if not content.startswith(PARQUET_MARK):
        return None
    file = pq.ParquetFile(BytesIO(content))
    found = [each for each in file.schema_arrow.names if heading(each) in _EMBEDDINGS]
    if not found:
        return None
    groups = [file.metadata.row_group(at) for at in range(file.num_row_groups)]
    chunks = (group.column(at) for group in groups for at in range(group.num_columns))
    values = sum(c.num_values for c in chunks if c.path_in_schema.startswith(f"{found[0]}."))
    if values > _MOST_EMBEDDING_VALUES:
        raise TooLargeError(
            f"The embeddings of {name} hold over {_MOST_EMBEDDING_VALUES:,} numbers. "
            "Split the table by recording, and import the parts in turn under one name."
        )
    try:
        return file.read(found[:1]).column(0).combine_chunks().cast(pa.list_(pa.float32()))
    except (pa.ArrowException, OSError):
        raise InvalidError(
            f"The embeddings of {name} cannot be read. Write each as one flat list of numbers."
        ) from None


def _rectangular(lists: pa.Array, name: str) -> Floats:
    """As wide as most lists are, with NaN for the others."""
    lengths = pc.list_value_length(lists).fill_null(0).to_numpy()
    width = int(np.bincount(lengths[lengths > 0], minlength=1).argmax())
    if width > MAX_EMBEDDING or width * len(lists) > _MOST_EMBEDDING_VALUES:
        raise TooLargeError(
            f"The embeddings of {name} have {width:,} numbers each. The limits are "
            f"{MAX_EMBEDDING:,} each and {_MOST_EMBEDDING_VALUES:,} in a file. Use fewer."
        )
    embedding, fits = np.full((len(lists), width), np.nan, np.float32), lengths == width
    flat = lists.filter(fits).flatten().to_numpy(zero_copy_only=False)
    embedding[fits] = flat.reshape(int(fits.sum()), width)
    return embedding
