"""Rows of xlsx files."""

import re
import warnings
import zipfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from io import BufferedReader, BytesIO, RawIOBase
from typing import IO, Any

from smile_core.errors import InvalidError, SmileError, TooLargeError
from smile_core.tables.header import find_header
from smile_core.tables.limits import LONGEST_CELL, MAX_COLUMNS, cell_too_long, check_unpacked
from smile_core.tables.table import Record

_MOST_UNPACKED_BYTES = 500 * 10**6
_MOST_LOOSE_TAGS = 300_000
_LONGEST_TEXT_BYTES = 2**21
_CHUNK_BYTES = 2**16
_ROW_OR_STRING = re.compile(rb"<(\w+:)?(row|si)\b")


class _MeteredArchive(zipfile.ZipFile):
    """Counts what openpyxl reads, which leaves out the pictures and caches that it never opens.

    A tag costs microseconds, and stays in memory until its row or its string ends.
    """

    def __init__(self, content: bytes, name: str) -> None:
        super().__init__(BytesIO(content))
        self._name = name
        self._bytes_left = 100 * 10**6 + 100 * len(content)
        self._tags_left = 10**6 + 4 * len(content)

    def open(self, *args: Any, **options: Any) -> Any:
        return BufferedReader(_MeteredPart(super().open(*args, **options), self))

    def spend(self, size: int, tags: int) -> None:
        self._bytes_left -= size
        self._tags_left -= tags
        if min(self._bytes_left, self._tags_left) < 0:
            raise self.bloated()

    def bloated(self) -> TooLargeError:
        return TooLargeError(
            f"{self._name} unpacks to far more cells, text or styles than a workbook of its size "
            "has. Save the sheet that you need as CSV."
        )


class _MeteredPart(RawIOBase):
    def __init__(self, part: IO[bytes], archive: _MeteredArchive) -> None:
        self._part, self._archive = part, archive
        self._loose_tags = self._text_bytes = 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        chunk = self._part.read(min(len(buffer), _CHUNK_BYTES))
        tags = chunk.count(b"<")
        self._archive.spend(len(chunk), tags)
        self._loose_tags = 0 if _ROW_OR_STRING.search(chunk) else self._loose_tags + tags
        self._text_bytes = 0 if tags else self._text_bytes + len(chunk)
        if self._loose_tags > _MOST_LOOSE_TAGS or self._text_bytes > _LONGEST_TEXT_BYTES:
            raise self._archive.bloated()
        buffer[: len(chunk)] = chunk
        return len(chunk)


def sheet_records(
    content: bytes, name: str, expected: Collection[str]
) -> tuple[Iterator[Record], str | None]:
    """The rows of the sheet whose header fits best, and a warning if another fits as well."""
    from openpyxl.reader.excel import ExcelReader

    with _reading(name), warnings.catch_warnings(action="ignore"):
        reader = ExcelReader(BytesIO(content), read_only=True, data_only=True, keep_links=False)
        reader.archive = _MeteredArchive(content, name)
        if sum(entry.file_size for entry in reader.archive.infolist()) > _MOST_UNPACKED_BYTES:
            raise TooLargeError(
                f"{name} unpacks to over {_MOST_UNPACKED_BYTES // 10**6} MB. "
                "Save it as CSV or Parquet."
            )
        reader.read()
        sheets = [sheet for sheet in reader.wb.worksheets if sheet.sheet_state == "visible"]
        known = [
            find_header(_records(sheet, name, len(content)), expected).known for sheet in sheets
        ]
        most = max(known)
        best, *others = (sheet for sheet, n in zip(sheets, known, strict=True) if n == most)
    warning = None
    if others and most:
        warning = (
            f"Only the sheet {best.title!r} of {name} was read. To use "
            f"{', '.join(repr(sheet.title) for sheet in others)}, save each as a file of its own."
        )
    return _records(best, name, len(content)), warning


def _records(sheet: Any, name: str, file_size: int) -> Iterator[Record]:
    size = 0
    with _reading(name):
        for count, (line, stored) in enumerate(_stored_rows(sheet)):
            cells: list[str] = []
            for cell in stored:
                if text := _text(cell["value"]):
                    if len(text) > LONGEST_CELL:
                        raise cell_too_long(name, f"in row {line}")
                    size += len(text)
                    # All that matters of the columns past the limit is whether they are empty.
                    at = min(cell["column"] - 1, MAX_COLUMNS)
                    if not text.isspace():
                        cells += [""] * (at + 1 - len(cells))
                        cells[at] = text
            check_unpacked(name, size, file_size, count)
            if cells:
                yield line, cells


def _stored_rows(sheet: Any) -> Iterator[tuple[int, list[dict[str, Any]]]]:
    """Only the cells that the file holds. `iter_rows` would make up all those between them."""
    from openpyxl.worksheet._reader import WorkSheetParser

    book = sheet.parent
    with sheet._get_source() as source:
        parser = WorkSheetParser(
            source,
            sheet._shared_strings,
            data_only=True,
            epoch=book.epoch,
            date_formats=book._date_formats,
            timedelta_formats=book._timedelta_formats,
        )
        for row in parser.parse():
            parser.row_dimensions.clear()
            yield row


def _text(value: object) -> str:
    if isinstance(value, timedelta):
        # As it is shown, since a time of day may have this format too.
        minutes, seconds = divmod(round(value.total_seconds(), 3), 60)
        clock = f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:06.3f}".removesuffix(".000")
        value = value.total_seconds() if minutes < 0 else clock
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, datetime):
        return value.isoformat()
    return "" if value is None else str(value)


@contextmanager
def _reading(name: str) -> Iterator[None]:
    try:
        yield
    except SmileError:
        raise
    except Exception as error:  # openpyxl lets through whatever its zip and XML readers raise.
        raise InvalidError(
            f"{name} is damaged, or is not an xlsx workbook. Save it again as xlsx or CSV."
        ) from error
