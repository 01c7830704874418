"""Numbers and times as people write them."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

from smile_core.errors import InvalidError

_PLAIN = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?P<group>[.,'’\s])\d{3}(\1\d{3})*(?!\1)([.,]\d+)?")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}(?P<mark>[.,])\d{3}")
_CLOCK = re.compile(r"(\d{1,5}):([0-5]?\d):([0-5]?\d([.,]\d+)?)")
_UNIT = re.compile(r"(?<=\d) ?(s|secs?|seconds?)$", re.IGNORECASE)
_OTHER_MARK = {".": ",", ",": "."}
_AS_ASCII = str.maketrans("\N{MINUS SIGN}－．，", "--.,")
_LONGEST = 64


@dataclass(frozen=True)
class Numbers:
    decimal_mark: str | None = None
    """Settles whether 1,250 is a little over one or over a thousand."""

    @classmethod
    def used_in(cls, texts: Iterable[str], otherwise: str | None = None) -> Self:
        marks = {_mark_shown(_UNIT.sub("", text[:_LONGEST])) for text in texts} - {None}
        if not marks:
            return cls(otherwise)
        return cls(marks.pop() if len(marks) == 1 else None)

    def number(self, text: str) -> float:
        plain = self._plain(text.translate(_AS_ASCII)) if len(text) < _LONGEST else None
        if plain is None or not math.isfinite(value := float(plain)):
            raise InvalidError(f"{text[:40]!r} is not a number. Write it like 12 or 12.5.")
        return value

    def count(self, text: str) -> int:
        value = self.number(text)
        if value < 0 or not value.is_integer():
            raise InvalidError(f"{text[:40]!r} is not a count. Write a whole number, 0 or more.")
        return int(value)

    def seconds(self, text: str) -> float:
        """From a number of seconds, or from hh:mm:ss."""
        if ":" not in text:
            return self.number(_UNIT.sub("", text))
        if len(text) < _LONGEST and (clock := _CLOCK.fullmatch(text)):
            return int(clock[1]) * 3600 + int(clock[2]) * 60 + float(clock[3].replace(",", "."))
        raise InvalidError(
            f"{text[:40]!r} is not a time. Write seconds, or all three parts of hh:mm:ss."
        )

    def _plain(self, text: str) -> str | None:
        if either := _EITHER.fullmatch(text):
            if self.decimal_mark is None and either["mark"] == ",":
                raise InvalidError(
                    f"{text!r} could be {text.replace(',', '.')} or {text.replace(',', '')}. "
                    "Write it in one of those ways."
                )
            is_decimal = either["mark"] == (self.decimal_mark or ".")
            return text.replace(either["mark"], "." if is_decimal else "")
        if _PLAIN.fullmatch(text):
            return text.replace(",", ".")
        if grouped := _GROUPED.fullmatch(text):
            return text.replace(grouped["group"], "").replace(",", ".")
        return None


def whole_number(name: str) -> str:
    """`1001.0` as `1001`: pandas writes a column of ids so, once one of them is missing."""
    return name[:-2] if name.endswith(".0") and name[:-2].isdecimal() else name


def _mark_shown(text: str) -> str | None:
    """The decimal mark, if this number leaves no doubt of it."""
    if _EITHER.fullmatch(text):
        return None
    if grouped := _GROUPED.fullmatch(text):
        return grouped[3][0] if grouped[3] else _OTHER_MARK.get(grouped["group"])
    if _PLAIN.fullmatch(text):
        return next((mark for mark in ".," if mark in text), None)
    return None
