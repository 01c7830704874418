"""Columns of Parquet files."""

from collections.abc import Iterator
from io import BytesIO

import pyarrow as pa

from smile_core.errors import InvalidError
from smile_core.parquet_pages import BoundedParquet

_BATCH_ROWS = 2048


class ParquetColumns:
    """The columns that hold one plain value a row, as text. The others are never unpacked."""

    def __init__(self, content: bytes, name: str) -> None:
        self._name = name
        try:
            self._file = BoundedParquet(BytesIO(content), name)
            schema = self._file.schema
            self._leaves = [
                at
                for at, path in enumerate(self._file.reader.column_paths)
                if len(path) == 1 and not schema.column(at).max_repetition_level
            ]
            self.names: list[str] = [schema.column(at).name for at in self._leaves]
            self.rows: int = self._file.metadata.num_rows
        except (pa.ArrowException, OSError, ValueError) as error:
            raise self._damaged() from error

    def batches(self) -> Iterator[list[pa.Array]]:
        try:
            for group in range(self._file.num_row_groups):
                for batch in self._file.group_batches(group, self._leaves, _BATCH_ROWS):
                    batch.validate(full=True)
                    yield [self._as_text(*each) for each in zip(self.names, batch, strict=True)]
        except (pa.ArrowException, OSError, ValueError) as error:
            raise self._damaged() from error

    def _as_text(self, column: str, cells: pa.Array) -> pa.Array:
        try:
            return _text(cells)
        except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
            raise InvalidError(
                f"The column {column[:60]!r} of {self._name} holds neither text nor numbers. "
                "Remove it, or write it as text in UTF-8."
            ) from None

    def _damaged(self) -> InvalidError:
        return InvalidError(f"{self._name} is a damaged Parquet file. Write or copy it again.")


def _text(cells: pa.Array) -> pa.Array:
    import pyarrow.compute as pc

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
