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

PARQUET_MARK = b"PAR1"
ZIP_MARK = b"PK\x03\x04"

_CHUNK_BYTES = 2**20
_FILLED_LINE = re.compile(rb"[0-9A-Za-z][^\r\n]*")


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


def _check_size(file: BinaryIO, size: int, name: str, max_rows: int) -> None:
    """Counting a text's lines takes a moment and no memory, where parsing them would take both."""
    if size > MAX_BYTES:
        raise too_big(name)
    if size <= max_rows or file.read(4) in (PARQUET_MARK, ZIP_MARK):
        return
    lines = 0
    while chunk := file.read(_CHUNK_BYTES):
        lines += _FILLED_LINE.subn(b"", chunk)[1] - 1  # One may be shared with the next chunk.
        if lines > max_rows + MOST_TITLE_ROWS:
            raise too_long(name, max_rows)
