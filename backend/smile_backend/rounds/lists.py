"""Reading a `list` round's segments from a table."""

import re
from pathlib import Path

from sqlalchemy.orm import Session

from smile_backend.access.scope import Scope
from smile_backend.api import Schema
from smile_backend.labels.shapes.places import SEGMENT_HEADINGS
from smile_backend.rounds.request import MAX_ITEMS
from smile_core.errors import InvalidError, NotFoundError, TooLargeError
from smile_core.tables import Table, UnusableRow, read_table

_HEADINGS = (*SEGMENT_HEADINGS, "segments", "keys")


class RefusedKey(Schema):
    line: int
    reason: str


class SegmentList(Schema):
    segments: list[str]
    """In the table's order, each once."""
    refused: list[RefusedKey]
    warnings: list[str]


def read_list(session: Session, scope: Scope, content: bytes | Path, name: str) -> SegmentList:
    """The table needs a column of keys, with or without a header."""
    table = read_table(content, name, _HEADINGS, headerless=("segment",))
    if len(table) > 10 * MAX_ITEMS:
        raise _too_long(name)
    segments: dict[str, None] = {}
    refused = list(table.refused)
    for line, (cell,) in table.rows(table.require(*_HEADINGS)):
        key = cell.lower()
        try:
            scope.segment(session, key)
            segments[key] = None
        except (InvalidError, NotFoundError) as error:
            if segments or refused or not _is_title(table, line, key):
                refused.append(UnusableRow(line, str(error)))
    if len(segments) > MAX_ITEMS:
        raise _too_long(name)
    if not segments:
        first = f" At {min(refused)}" if refused else ""
        raise InvalidError(
            f"{name} names no segment of this home. It needs a column `segment` of keys.{first}"
        )
    rows = [RefusedKey(**refusal._asdict()) for refusal in sorted(refused)]
    return SegmentList(segments=list(segments), refused=rows, warnings=table.warnings)


def _is_title(table: Table, line: int, text: str) -> bool:
    """A first line that is nothing like a key heads a list that has no header of ours."""
    return line == 1 and len(table) > 1 and not re.search("_[0-9]", text)


def _too_long(name: str) -> TooLargeError:
    return TooLargeError(f"{name} lists over {MAX_ITEMS:,} segments. Split it into several rounds.")
