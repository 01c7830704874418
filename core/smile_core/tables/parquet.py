"""Columns of Parquet files."""

from collections.abc import Iterator

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from smile_core.errors import InvalidError

_BATCH_ROWS = 2048


class ParquetColumns:
    """The columns that hold one plain value a row, as text."""

    def __init__(self, content: bytes, name: str) -> None:
        self._name = name
        try:
            self._file = pq.ParquetFile(pa.BufferReader(content), page_checksum_verification=True)
            fields = self._file.schema_arrow
            self.names = [field.name for field in fields if not pa.types.is_nested(field.type)]
            self.rows: int = self._file.metadata.num_rows
        except (pa.ArrowException, OSError, ValueError) as error:
            raise self._damaged() from error

    def batches(self) -> Iterator[list[pa.Array]]:
        try:
            for batch in self._file.iter_batches(_BATCH_ROWS, use_threads=False):
                batch.validate(full=True)
                yield [_text(cells) for cells in batch if not pa.types.is_nested(cells.type)]
        except (pa.ArrowException, OSError, ValueError) as error:
            raise self._damaged() from error

    def _damaged(self) -> InvalidError:
        return InvalidError(f"{self._name} is a damaged Parquet file. Write or copy it again.")


def _text(cells: pa.Array) -> pa.Array:
    if pa.types.is_duration(cells.type):
        microseconds = cells.cast(pa.duration("us"), safe=False).cast(pa.int64())
        cells = pc.divide(microseconds.cast(pa.float64(), safe=False), 1e6)
    if pa.types.is_floating(cells.type):
        # pandas turns a column of ids into floats as soon as one is missing.
        values = cells.cast(pa.float64()) if pa.types.is_float16(cells.type) else cells
        whole = pc.and_(pc.equal(values, pc.floor(values)), pc.less(pc.abs(values), 1e18))
        integers = pc.if_else(whole, values, None).cast(pa.int64(), safe=False).cast(pa.string())
        fractions = pc.if_else(pc.is_nan(values), None, values).cast(pa.string())
        cells = pc.coalesce(integers, fractions)
    if isinstance(cells.type, pa.UuidType):
        cells = pa.array([value and str(value) for value in cells.to_pylist()], pa.string())
    return cells.cast(pa.string()).fill_null("")
