"""What every table shares: its base, and types and a search that act alike on both databases."""

import re
import unicodedata
from datetime import UTC, datetime
from typing import Any, ClassVar

from sqlalchemy import (
    JSON,
    BigInteger,
    ColumnElement,
    DateTime,
    Dialect,
    Integer,
    MetaData,
    SQLColumnExpression,
    Text,
    TypeDecorator,
)
from sqlalchemy.orm import DeclarativeBase

# SQLite counts up only in a column declared as INTEGER, which there has 64 bits.
BigSerial = BigInteger().with_variant(Integer(), "sqlite")
_OTHER_CASES = {"ss": ("sS", "ß", "ẞ"), "\N{GREEK SMALL LETTER SIGMA}": ("ς",)}


def now() -> datetime:
    return datetime.now(UTC)


def has_text(column: SQLColumnExpression[str], text: str) -> ColumnElement[bool]:
    """In any letter case, and with accents as one character or, as a Mac names files, as two.

    SQLite knows the cases of ASCII alone, and so does a PostgreSQL that was set up with no locale.
    A pattern that spells out each letter's forms needs neither to know them.
    """
    folded = unicodedata.normalize("NFC", text.casefold())
    if text.isascii() and "ss" not in folded:
        return column.icontains(text, autoescape=True)
    return column.regexp_match("".join(map(_any_form, re.findall("ss|i\u0307|.", folded, re.S))))


def _any_form(letter: str) -> str:
    cases = {letter, letter.upper(), letter.title(), *_OTHER_CASES.get(letter, "")}
    forms = {unicodedata.normalize(form, case) for case in cases for form in ("NFC", "NFD")}
    return f"(?:{'|'.join(map(re.escape, sorted(forms)))})"


class Instant(TypeDecorator[datetime]):
    """A moment with a time zone. It is stored as UTC, since SQLite keeps no zone."""

    impl = DateTime
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and value.astimezone(UTC).replace(tzinfo=None)

    def process_result_value(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and value.replace(tzinfo=UTC)


class Base(DeclarativeBase):
    metadata = MetaData(
        naming_convention={
            "ix": "ix_%(table_name)s_%(column_0_N_name)s",
            "uq": "uq_%(table_name)s_%(column_0_N_name)s",
            "fk": "fk_%(table_name)s_%(column_0_name)s",
            "ck": "ck_%(table_name)s_%(constraint_name)s",
            "pk": "pk_%(table_name)s",
        }
    )
    type_annotation_map: ClassVar[dict[Any, Any]] = {
        str: Text,
        datetime: Instant,
        dict[str, Any]: JSON(none_as_null=True),
        list[str]: JSON(none_as_null=True),
    }
