"""The size of a table, and loading a file only if it is within that."""

import re
from io import BytesIO
from pathlib import Path
from typing import BinaryIO

from smile_core.errors import InvalidError, TooLargeError
from smile_core.tables.header import MOST_TITLE_ROWS

MAX_ROWS = 10_000_000
MAX_COLUMNS = 1000
MAX_BYTES = 10**9
LONGEST_LINE = 1_000_000
LONGEST_CELL = 131_072  # That of Python's csv module. Excel's is a quarter of it.

PARQUET_MARK = b"PAR1"
ZIP_MARK = b"PK\x03\x04"

_CHUNK_BYTES = 2**20
_FILLED_LINE = re.compile(rb"[0-9A-Za-z\x80-\xff][^\r\n]*")
_MOST_CHARACTER_BYTES = 4
_SPARE_EMPTY_LINES = 2**21  # Twice the rows of a spreadsheet.


def load(content: bytes | Path, name: str, max_rows: int) -> bytes:
    if isinstance(content, bytes):
        _check_size(BytesIO(content), len(content), name, max_rows)
        return content
    try:
        with content.open("rb") as file:
            if not content.is_file():  # A pipe states no size, and can be read only once.
                return load(file.read(MAX_BYTES + 1), name, max_rows)
            _check_size(file, content.stat().st_size, name, max_rows)
            file.seek(0)
            return file.read()
    except OSError as error:
        raise InvalidError(f"{name} cannot be read: {error.strerror}. Check the path.") from None


def too_long(name: str, max_rows: int) -> TooLargeError:
    return TooLargeError(
        f"{name} has over {max_rows:,} rows. Split it, or raise SMILE_MAX_TABLE_ROWS."
    )


def too_big(name: str) -> TooLargeError:
    return TooLargeError(f"{name} holds over {MAX_BYTES // 10**9} GB. Split it into several files.")


def line_too_long(name: str) -> InvalidError:
    return InvalidError(
        f"{name} has a line of over {LONGEST_LINE:,} characters, so it is not a table. "
        "Save it as CSV, with a line for each row."
    )


def cell_too_long(name: str, place: str) -> TooLargeError:
    return TooLargeError(
        f"{name} has a cell of over {LONGEST_CELL:,} characters {place}. Shorten or remove it."
    )


def check_unpacked(name: str, size: int, file_size: int, rows: int) -> None:
    """The cells read so far may take what the file's size and their rows can account for."""
    if size > MAX_BYTES:
        raise too_big(name)
    if size > 200 * 10**6 + 10 * file_size + 40 * rows:
        raise TooLargeError(
            f"{name} unpacks to over {size // 10**6:,} MB of cells, far more than its own size. "
            "Remove the columns that you do not need, or split it into several files."
        )


def _check_size(file: BinaryIO, size: int, name: str, max_rows: int) -> None:
    """Measuring a text's lines takes a moment and no memory, where parsing would take both."""
    if size > MAX_BYTES:
        raise too_big(name)
    if size <= min(max_rows, LONGEST_LINE) or file.read(4) in (PARQUET_MARK, ZIP_MARK):
        return
    filled = lines = unbroken = 0
    while chunk := file.read(_CHUNK_BYTES):
        filled += _FILLED_LINE.subn(b"", chunk)[1] - 1  # One may be shared with the next chunk.
        if filled > max_rows + MOST_TITLE_ROWS:
            raise too_long(name, max_rows)
        ends = max(chunk.count(b"\n"), chunk.count(b"\r"))
        lines += ends
        unbroken = 0 if ends else unbroken + len(chunk.rstrip(b"\x00\x1a"))
        if unbroken > _MOST_CHARACTER_BYTES * LONGEST_LINE:
            raise line_too_long(name)
        # Some programs leave an empty line after every row, and end both twice.
        if lines > 4 * filled + _SPARE_EMPTY_LINES:
            raise TooLargeError(f"{name} has over 2 million empty lines. Remove them.")
