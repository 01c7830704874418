"""A Parquet file of a text column `key` and columns of equally long lists of int32.

Each column of a row group is one uncompressed page with a checksum. The numbers of fields and
constants are those of parquet.thrift.
"""

from collections.abc import Mapping, Sequence
from zlib import crc32

import numpy as np
from numpy.typing import NDArray

from smile_core.arrays import Bools
from smile_core.encoding.pages import list_pages, text_page
from smile_core.encoding.thrift import Kind, Value, form, i32, i64, list_of, signed, struct, text

_MAGIC = b"PAR1"
_INT32, _BYTE_ARRAY = i32(1), i32(6)
_OPTIONAL, _REPEATED = i32(1), i32(2)
_PLAIN, _RLE, _DELTA_BINARY_PACKED = i32(0), i32(3), i32(5)
_DATA_PAGE = _UNCOMPRESSED = i32(0)
# A schema element's type, in the old way and the new.
_AS_TEXT = {6: i32(0), 10: struct({1: struct({})})}
_AS_LIST = {6: i32(3), 10: struct({3: struct({})})}


class ListFile:
    def __init__(self, names: Sequence[str], metadata: Mapping[str, str]) -> None:
        self._names, self._metadata = names, metadata
        self._columns = [
            _Column(["key"], _BYTE_ARRAY, _PLAIN),
            *(_Column([name, "list", "element"], _INT32, _DELTA_BINARY_PACKED) for name in names),
        ]
        self._content = bytearray(_MAGIC)
        self._groups: list[bytes] = []
        self._rows = 0

    def add(
        self, keys: Sequence[str], values: NDArray[np.int32], missing: Bools | None, group_rows: int
    ) -> None:
        """Add `(columns, rows, width)` in row groups, of which the last may be short."""
        whole = len(keys) - len(keys) % group_rows
        for rows, size in ((slice(whole), group_rows), (slice(whole, None), len(keys) - whole)):
            if not (named := keys[rows]):
                continue
            shape, groups = (-1, size, values.shape[2]), len(named) // size
            nulls = None if missing is None else missing[:, rows].reshape(shape)
            pages = list_pages(values[:, rows].reshape(shape), nulls)
            for group in range(groups):
                self._add_group(named[group * size :][:size], pages[group::groups], shape[2])

    def finish(self) -> memoryview:
        pairs = [struct({1: text(key), 2: text(value)}) for key, value in self._metadata.items()]
        footer = struct(
            {
                1: i32(2),  # The format's version.
                2: _structs(_schema(self._names)),
                3: i64(self._rows),
                4: list_of(Kind.STRUCT, self._groups),
                5: _structs(pairs),
                6: text("smile version 1"),
            }
        ).encoded
        self._content += footer + len(footer).to_bytes(4, "little") + _MAGIC
        return memoryview(self._content)

    def _add_group(self, keys: Sequence[str], pages: Sequence[bytes], width: int) -> None:
        start, rows = len(self._content), len(keys)
        chunks = [self._columns[0].write(self._content, text_page(keys), rows)]
        for column, page in zip(self._columns[1:], pages, strict=True):
            chunks.append(column.write(self._content, page, rows * width))
        size = i64(len(self._content) - start)
        group = {1: list_of(Kind.STRUCT, chunks), 2: size, 3: i64(rows), 5: i64(start), 6: size}
        self._groups.append(struct(group).encoded)
        self._rows += rows


class _Column:
    def __init__(self, path: Sequence[str], kind: Value, encoding: Value) -> None:
        levels = struct({1: i32(), 2: encoding, 3: _RLE, 4: _RLE})
        self._header = form(struct({1: _DATA_PAGE, 2: i32(), 3: i32(), 4: i32(), 5: levels}))
        description = {
            1: kind,
            2: list_of(Kind.I32, [_RLE.encoded, encoding.encoded]),
            3: list_of(Kind.TEXT, [text(part).encoded for part in path]),
            4: _UNCOMPRESSED,
            **dict.fromkeys((5, 6, 7, 9), i64()),
        }
        self._chunk = form(struct({2: i64(0), 3: struct(description)}))

    def write(self, content: bytearray, page: bytes, values: int) -> bytes:
        """Append a page, and return the footer's entry for it. Nulls count as values."""
        start, length, count = len(content), signed(len(page)), signed(values)
        checksum = signed((crc32(page) ^ 2**31) - 2**31)  # Thrift has no unsigned numbers.
        content += self._header % (length, length, checksum, count)
        content += page
        size = signed(len(content) - start)
        return self._chunk % (count, size, size, signed(start))


def _schema(names: Sequence[str]) -> list[Value]:
    """A tree, depth first. Field 1 is the type, 3 the repetition and 5 the number of children."""
    elements = [
        {4: text("schema"), 5: i32(len(names) + 1)},
        {1: _BYTE_ARRAY, 3: _OPTIONAL, 4: text("key"), **_AS_TEXT},
    ]
    for name in names:
        elements += [
            {3: _OPTIONAL, 4: text(name), 5: i32(1), **_AS_LIST},
            {3: _REPEATED, 4: text("list"), 5: i32(1)},
            {1: _INT32, 3: _OPTIONAL, 4: text("element")},
        ]
    return [*map(struct, elements)]


def _structs(items: Sequence[Value]) -> Value:
    return list_of(Kind.STRUCT, [item.encoded for item in items])
