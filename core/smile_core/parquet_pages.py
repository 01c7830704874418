"""Reading a Parquet file from outside in bounded memory, whatever its pages unpack to.

A few hundred bytes can hold gigabytes: a page may be compressed thousands of times over, and a
long cell may be stored once for every row. Arrow has no limit for either, so the pages' headers are
read first, and they set the length of a batch.
"""

import io
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, BinaryIO

import pyarrow as pa
import pyarrow.parquet as pq

from smile_core.errors import TooLargeError

_BATCH_BYTES = 32 * 2**20
_MOST_PAGE_BYTES = 128 * 2**20
_USUAL_COMPRESSION = 8
_SMALL_FILE_BYTES = 16 * 2**20
_ENTRY_BYTES = 16  # What Arrow keeps for each entry of a dictionary.

# The numbers of fields and values in parquet.thrift.
_UNPACKED_SIZE, _PACKED_SIZE, _DATA_PAGE, _DICTIONARY_PAGE, _DATA_PAGE_V2 = 2, 3, 5, 7, 8
_VALUES, _ENCODING, _ENCODING_V2 = 1, 2, 4
_DELTA_BYTE_ARRAY = 7
# The types of Thrift's compact protocol that a page's header uses.
_BOOLEANS, _INTEGERS, _BINARY, _STRUCT = (1, 2), (4, 5, 6), 8, 12


@dataclass
class _Pages:
    """Of one column in one row group, in unpacked bytes."""

    dictionary: int = 0
    largest: int = 0
    cell: int = 0
    """The most that a row takes on average in any page, leaving the dictionary aside."""


class BoundedParquet(pq.ParquetFile):  # type: ignore[misc]
    """`name` is for messages. Damage is raised as Arrow raises it."""

    def __init__(self, file: BinaryIO, name: str, **options: Any) -> None:
        super().__init__(file, pre_buffer=False, page_checksum_verification=True, **options)
        self._file, self._name = file, name
        self._is_small = file.seek(0, io.SEEK_END) < _SMALL_FILE_BYTES

    def group_batches(
        self, group: int, leaves: Sequence[int], most_rows: int
    ) -> Iterator[pa.RecordBatch]:
        """Columns that are not nested, by number, since a name may be repeated or hold a dot."""
        rows = self._batch_rows(group, leaves, most_rows)
        yield from self.reader.iter_batches(rows, [group], leaves, use_threads=False)

    def _batch_rows(self, group: int, leaves: Sequence[int], most_rows: int) -> int:
        described = self.metadata.row_group(group)
        if not described.num_rows:
            return most_rows
        chunks = [described.column(leaf) for leaf in leaves]
        pages = [self._pages(chunk) for chunk in chunks]
        held = [each.dictionary + each.largest for each in pages]
        packed = sum(chunk.total_compressed_size for chunk in chunks)
        if sum(held) > _MOST_PAGE_BYTES + _USUAL_COMPRESSION * packed:
            raise self._too_large(leaves[held.index(max(held))], sum(held))
        row_bytes = 0
        for leaf, chunk, each in zip(leaves, chunks, pages, strict=True):
            row_bytes += max(self.schema.column(leaf).length or 0, 8)
            if chunk.physical_type == "BYTE_ARRAY":
                longest = each.dictionary
                if longest * most_rows * len(leaves) > _BATCH_BYTES:
                    longest = self._longest_entry(group, leaf) or longest
                row_bytes += max(each.cell, longest)
        if row_bytes > _MOST_PAGE_BYTES:
            widest = max(leaves, key=lambda leaf: self.schema.column(leaf).length or 0)
            raise self._too_large(widest, row_bytes)
        return max(min(most_rows, _BATCH_BYTES // max(row_bytes, 1)), 1)

    def _pages(self, chunk: pq.ColumnChunkMetaData) -> _Pages:
        pages = _Pages()
        is_usual = chunk.total_uncompressed_size <= _USUAL_COMPRESSION * chunk.total_compressed_size
        # Looking through a long recording's numbers would fetch it from its bucket once more.
        if is_usual and not self._is_small and chunk.physical_type != "BYTE_ARRAY":
            return pages
        start = min(filter(None, (chunk.data_page_offset, chunk.dictionary_page_offset)), default=0)
        position = start
        while position < start + chunk.total_compressed_size:
            try:
                self._file.seek(position)
                header = _struct(self._file)
                size = header[_UNPACKED_SIZE]
                if header[_PACKED_SIZE] < 0:
                    raise ValueError
                position = self._file.tell() + header[_PACKED_SIZE]
                if entries := header.get(_DICTIONARY_PAGE):
                    size += _ENTRY_BYTES * entries[_VALUES]
                    pages.dictionary = max(pages.dictionary, size)
                elif data := header.get(_DATA_PAGE) or header.get(_DATA_PAGE_V2):
                    encoding = data[_ENCODING if _DATA_PAGE in header else _ENCODING_V2]
                    # In that encoding, each cell may repeat all of the one before it.
                    sharing = 1 if encoding == _DELTA_BYTE_ARRAY else max(data[_VALUES], 1)
                    pages.largest = max(pages.largest, size)
                    pages.cell = max(pages.cell, size // sharing)
            except (LookupError, TypeError, ValueError, OverflowError, RecursionError):
                raise pa.ArrowInvalid("a page's header cannot be read") from None
        return pages

    def _longest_entry(self, group: int, leaf: int) -> int | None:
        """Of a column's dictionary, which comes whole with the first row."""
        import pyarrow.compute as pc  # Slow to load, and most recordings hold no text.

        reader = pq.ParquetReader()
        reader.open(self._file, metadata=self.metadata, read_dictionary=[leaf], buffer_size=2**18)
        try:
            first = next(reader.iter_batches(1, [group], [leaf], use_threads=False)).column(0)
            return int(pc.max(pc.binary_length(first.dictionary)).as_py())
        except (StopIteration, AttributeError, TypeError, pa.ArrowNotImplementedError):
            return None

    def _too_large(self, leaf: int, size: int) -> TooLargeError:
        return TooLargeError(
            f"{self._name} unpacks to {size / 1e6:,.0f} MB at a time, the most in the column "
            f"{self.schema.column(leaf).name[:60]!r}. Remove that column, or write the file again "
            "with smaller row groups."
        )


def _struct(file: BinaryIO) -> dict[int, Any]:
    """Its numbers and structs, by field."""
    fields: dict[int, Any] = {}
    number = 0
    while opening := file.read(1)[0]:
        step, kind = divmod(opening, 16)
        number = number + step if step else _signed(file)
        if kind in _INTEGERS:
            fields[number] = _signed(file)
        elif kind == _STRUCT:
            fields[number] = _struct(file)
        elif kind == _BINARY:
            file.seek(_unsigned(file), io.SEEK_CUR)
        elif kind not in _BOOLEANS:
            raise ValueError
    return fields


def _unsigned(file: BinaryIO) -> int:
    number = 0
    for shift in range(0, 70, 7):
        septet = file.read(1)[0]
        number |= (septet & 0x7F) << shift
        if septet < 0x80:
            return number
    raise ValueError


def _signed(file: BinaryIO) -> int:
    number = _unsigned(file)
    return number >> 1 ^ -(number & 1)
