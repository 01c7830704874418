"""How a CSV or TSV recording is written: its encoding, separator, headings and decimal mark."""

import codecs
import csv
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice, zip_longest
from statistics import median

from smile_core.errors import InvalidError
from smile_core.keys import SEGMENT_SAMPLES
from smile_core.tables.encodings import declared_encoding
from smile_workers.ingest.columns import electrode_columns, refuse_events, refuse_other_table
from smile_workers.ingest.contents import NotARecordingError, ReadOptions, printable
from smile_workers.ingest.stated_rates import rate_in_title
from smile_workers.ingest.time_headings import is_time_heading
from smile_workers.ingest.time_values import PLAIN_NUMBER
from smile_workers.ingest.titles import Title, read_title

_SEPARATORS = "\t;,| "
_TITLE_LINES = 100
_MOST_CODES = 12
_NUMBER = re.compile(r"[-+−]?[.,]?\d(?:[\d.,'’]|\s\d{3})*(e[-+]?\d+)?", re.IGNORECASE)


@dataclass(frozen=True)
class Dialect:
    separator: str
    headings: list[str]
    heading_line: str
    """Files that were joined end to end repeat it."""
    lines_before: int
    """Of the first sample: titles, the headings and perhaps a row of units."""
    starts_with_number: bool
    decimal_comma: bool
    title_rate_hz: float | None
    """One that the title mentions in any words, which may be of something else."""
    title: Title


def encoding_of(head: bytes) -> str:
    if declared := declared_encoding(head):
        return declared
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def split_lines(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    """Line by line, so that a stray quote cannot swallow the samples after it."""
    for line in lines:
        if separator == " ":
            line = " ".join(line.split())
        try:
            yield next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
        except csv.Error:
            yield []


def find_dialect(lines: list[str], options: ReadOptions) -> Dialect:
    """From a file's first lines."""
    first = {s: _narrowed(lines[: _TITLE_LINES + 12], s, options) for s in _SEPARATORS}
    *_, line, separator = max(
        (
            (*_rank(cells, first[separator][at + 1 : at + 4], separator, options), -at, separator)
            for separator in _SEPARATORS
            for at, cells in enumerate(split_lines(first[separator][:_TITLE_LINES], separator))
            if _fits_samples(cells, first[separator][at + 1 : at + 12], separator, options)
        ),
        default=(0, False, False, 0, ""),
    )
    if not separator:
        raise _no_headings(lines)
    headings, *rows = split_lines(lines[-line:][:2000], separator)
    headings = [printable(heading.lstrip("#%")).strip("'") for heading in headings]
    rows_before = 1 - line
    if _has_row_names(headings, rows):
        headings = ["", *headings]
    if rows and _holds_units(rows[0]):
        units = [unit.strip(" ()[]") for unit in rows.pop(0)] + [""] * len(headings)
        headings = [
            f"{h} ({u})" if u.strip("-") else h for h, u in zip(headings, units, strict=False)
        ]
        rows_before += 1
    signals = electrode_columns(headings[: options.max_channels], options.channels)
    values = [row[at] for row in rows for at in signals if at < len(row)]
    has_fractions = any(re.search(r"[.,]\d*[1-9]", cell) for cell in values)
    amplitude = _amplitude(rows, signals) if line else math.nan
    title = read_title(lines[:-line], has_fractions, amplitude)
    if title.channels and len(headings) > title.channels:
        headings = re.findall(r"(?:(?:EEG|POL) )?\S+(?: \(\S+\))?", " ".join(headings))
    if len(rows) < SEGMENT_SAMPLES or not _varies(values):
        refuse_events(headings)
    if _numbers(headings) and values and len(_numbers(values)) < len(values) / 2:
        raise _no_headings(lines)  # It is a row of labels that names electrodes.
    if not _channel_count(headings, options):
        if _numbers(headings):
            _refuse_numbered_labels([headings, *rows])
        last = rows[-1] if rows else []
        refuse_other_table(headings, [bool(_numbers([cell])) for cell in last], len(rows))
    samples = [
        c for row in rows for h, c in zip(headings, row, strict=False) if not is_time_heading(h)
    ]
    leading = [row[0] for row in rows if any(row)]
    return Dialect(
        separator=separator,
        headings=headings,
        heading_line=lines[-line],
        lines_before=rows_before,
        starts_with_number=sum(cell[:1].isalpha() for cell in leading) < len(leading) / 2,
        decimal_comma=_has_decimal_comma(samples),
        title_rate_hz=rate_in_title(lines[:-line] if line else []),
        title=title,
    )


def _amplitude(rows: list[list[str]], signals: Iterable[int]) -> float:
    """The median over a few channels of half the range of the middle 68% of the samples."""
    spreads = []
    for at in islice(signals, 32):
        values = []
        for row in rows:
            with suppress(ValueError, IndexError):
                values.append(float(row[at].replace(",", ".")))
        if ordered := sorted(filter(math.isfinite, values)):
            spreads.append(ordered[len(ordered) * 84 // 100] - ordered[len(ordered) * 16 // 100])
    return median(filter(None, spreads)) / 2 if any(spreads) else math.nan


def _rank(
    cells: list[str], following: list[str], separator: str, options: ReadOptions
) -> tuple[int, bool, bool]:
    """Where no line names an electrode, the headings are as wide as the samples, unlike a title."""
    count = _channel_count(cells, options)
    below = (len(row) for row in split_lines(following, separator) if _is_sample(row))
    return count, separator != " ", not count and not _numbers(cells) and len(cells) in below


def _narrowed(lines: list[str], separator: str, options: ReadOptions) -> list[str]:
    """No more cells than a recording may have, since each is looked at a dozen times."""
    most = options.max_channels
    cut = (line.split(None if separator == " " else separator, most)[:most] for line in lines)
    return [separator.join(cells) for cells in cut]


def _channel_count(cells: list[str], options: ReadOptions) -> int:
    count = len(electrode_columns(cells[: options.max_channels], options.channels))
    return 0 if count == 1 and _numbers(cells) else count  # A row of a table about electrodes.


def _no_headings(lines: list[str]) -> InvalidError:
    rows = [re.split(r"[\s,;|]+", line.strip()) for line in lines[:SEGMENT_SAMPLES]]
    if len(rows) == SEGMENT_SAMPLES and all(len(row) > 1 and _is_sample(row) for row in rows):
        _refuse_numbered_labels(rows)
        return InvalidError("The table has no headings. Add a first row that names each electrode.")
    return NotARecordingError(
        "The file is not a recording: it has no row of headings with numbers below it. "
        "Labels go in with `smile labels import`."
    )


def _refuse_numbered_labels(rows: list[list[str]]) -> None:
    """Without headings, times, codes and probabilities differ from EEG in how their values run."""
    waves = changing = 0
    for cells in zip_longest(*rows[1:], fillvalue=""):
        values = [float(cell) for cell in cells if re.fullmatch(PLAIN_NUMBER, cell.strip())]
        changing += len(set(cells)) > 1
        is_share = min(values, default=0) >= 0 and max(values, default=0) <= 1
        waves += _varies(values) and values != sorted(values) and not is_share
    if changing and waves < 2 and not _has_decimal_comma([c for row in rows[1:9] for c in row]):
        raise NotARecordingError(
            "The file is not a recording: its numbers are times, codes or shares. "
            "Labels go in with `smile labels import`."
        )


def _varies(values: Sequence[object]) -> bool:
    return len(set(values)) > _MOST_CODES


def _fits_samples(
    cells: list[str], following: list[str], separator: str, options: ReadOptions
) -> bool:
    """Whether a line could head the lines after it: it has words, and they have numbers."""
    if len(cells) < 2 or len(_numbers(cells)) == len(cells):
        return False
    rows = [row for row in split_lines(following, separator) if len(row) > 1]
    if any(_is_sample(row) for row in rows):
        return True
    # Columns of text may outnumber a few electrodes.
    named = electrode_columns(cells[: options.max_channels], options.channels)
    below = ([row[at] for at in named] for row in rows if len(row) == len(cells))
    return len(named) > 1 and any(_numbers(values) == values for values in below)


def _is_sample(cells: list[str]) -> bool:
    return len(_numbers(cells)) + sum(map(_is_missing, cells)) > len(cells) * 0.6


def _has_row_names(headings: list[str], rows: list[list[str]]) -> bool:
    """R's `write.table` numbers the rows, and gives that column no heading."""
    return len(rows) > 10 and all(
        len(row) == len(headings) + 1 and row[0] == str(number) and row[-1]
        for number, row in enumerate(rows[:10], 1)
    )


def _holds_units(cells: list[str]) -> bool:
    return not re.search(r"\d", "".join(cells)) and not all(map(_is_missing, cells))


def _is_missing(cell: str) -> bool:
    return cell.strip().lower() in ("", "nan", "na", "n/a", "null")


def _numbers(cells: list[str]) -> list[str]:
    return [cell for cell in cells if _NUMBER.fullmatch(cell.strip())]


def _has_decimal_comma(cells: list[str]) -> bool:
    """The mark that comes last in most numbers. The other one, if any, groups thousands."""
    numbers = _numbers(cells)
    commas = [cell for cell in numbers if cell.rfind(",") > cell.rfind(".")]
    points = [cell for cell in numbers if cell.rfind(".") > cell.rfind(",")]
    grouped = r"[-+−]?[1-9]\d{0,2}([.,]\d{3})+"
    if len(commas) + len(points) < len(numbers) / 2 and all(
        re.fullmatch(grouped, cell.strip()) for cell in (*commas, *points)
    ):
        return len(points) > len(commas)  # Whole numbers, of which the large ones are grouped.
    return len(commas) > len(points)
