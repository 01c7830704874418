"""As much of Thrift's compact protocol as Parquet's headers and footer need."""

from collections.abc import Mapping, Sequence
from enum import IntEnum
from typing import NamedTuple

_BLANK = b"\xff\xffblank\xff\xff"


class Kind(IntEnum):
    I32 = 5
    I64 = 6
    TEXT = 8
    LIST = 9
    STRUCT = 12


class Value(NamedTuple):
    kind: Kind
    encoded: bytes


def unsigned(number: int) -> bytes:
    septets = []
    while number > 0x7F:
        septets.append(number & 0x7F | 0x80)
        number >>= 7
    return bytes([*septets, number])


def signed(number: int) -> bytes:
    return unsigned(number << 1 if number >= 0 else ~number << 1 | 1)


def i32(number: int | None = None) -> Value:
    """With no number, a blank in a `form`."""
    return Value(Kind.I32, _BLANK if number is None else signed(number))


def i64(number: int | None = None) -> Value:
    return Value(Kind.I64, i32(number).encoded)


def text(words: str) -> Value:
    encoded = words.encode()
    return Value(Kind.TEXT, unsigned(len(encoded)) + encoded)


def list_of(kind: Kind, items: Sequence[bytes]) -> Value:
    size = bytes([min(len(items), 15) << 4 | kind])
    return Value(Kind.LIST, b"".join([size, unsigned(len(items)) * (len(items) >= 15), *items]))


def struct(fields: Mapping[int, Value]) -> Value:
    """The fields' numbers rise, in steps of at most 15."""
    pieces, previous = [], 0
    for number, (kind, encoded) in fields.items():
        pieces += [bytes([(number - previous) << 4 | kind]), encoded]
        previous = number
    return Value(Kind.STRUCT, b"".join([*pieces, b"\0"]))


def form(value: Value) -> bytes:
    """For what is written thousands of times: `%` fills its blanks with `signed` numbers."""
    return value.encoded.replace(b"%", b"%%").replace(_BLANK, b"%b")
