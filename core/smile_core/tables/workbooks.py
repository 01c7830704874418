"""Rows of xlsx files."""

import warnings
import zipfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from io import BytesIO
from itertools import islice
from typing import Any

from smile_core.errors import InvalidError, SmileError, TooLargeError
from smile_core.tables.header import find_header
from smile_core.tables.table import Record

_MOST_UNPACKED_BYTES = 500 * 10**6
_MOST_SHEET_ROWS = 2**20


def sheet_records(
    content: bytes, name: str, expected: Collection[str]
) -> tuple[Iterator[Record], str | None]:
    """The rows of the sheet whose header fits best, and a warning if another fits as well."""
    import openpyxl

    with _reading(name), warnings.catch_warnings(action="ignore"):
        unpacked = sum(entry.file_size for entry in zipfile.ZipFile(BytesIO(content)).infolist())
        if unpacked > _MOST_UNPACKED_BYTES:
            raise TooLargeError(
                f"{name} unpacks to over {_MOST_UNPACKED_BYTES // 10**6} MB. "
                "Save it as CSV or Parquet."
            )
        book = openpyxl.load_workbook(BytesIO(content), read_only=True, data_only=True)
        sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
        known = [find_header(_records(sheet, name), expected).known for sheet in sheets]
        most = max(known)
        best, *others = (sheet for sheet, n in zip(sheets, known, strict=True) if n == most)
    warning = None
    if others and most:
        warning = (
            f"Only the sheet {best.title!r} of {name} was read. To use "
            f"{', '.join(repr(sheet.title) for sheet in others)}, save each as a file of its own."
        )
    return _records(best, name), warning


def _records(sheet: Any, name: str) -> Iterator[Record]:
    with _reading(name):
        sheet.reset_dimensions()  # Some programs state a size that leaves rows out.
        rows = islice(sheet.iter_rows(values_only=True), _MOST_SHEET_ROWS)
        for line, values in enumerate(rows, start=1):
            cells = [_text(value) for value in values]
            if "".join(cells).strip():
                yield line, cells


def _text(value: object) -> str:
    if isinstance(value, timedelta):
        value = value.total_seconds()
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
