"""Reading ranges of a shard's files, through one bounded cache of row groups.

The files never change under their names, so nothing in the cache goes stale.
"""

from functools import lru_cache

import numpy as np
import pyarrow.parquet as pq

from smile_core.arrays import Ints
from smile_core.store import Store
from smile_workers.map.shards import ROW_GROUP, Columns, as_columns, chosen, joined

_CACHED_GROUPS = 2048  # At most 250 MB.
_CACHED_FOOTERS = 48
_CACHED_BOUNDS = 2**15


def read_rows(store: Store, path: str, start: int, stop: int) -> Columns:
    """Takes a range that is not empty. The arrays may be the cache's own."""
    pieces = []
    for group in range(start // ROW_GROUP, (stop - 1) // ROW_GROUP + 1):
        offset = group * ROW_GROUP
        rows = slice(max(start - offset, 0), stop - offset)
        pieces.append(chosen(_row_group(store, path, group), rows))
    return pieces[0] if len(pieces) == 1 else joined(pieces)


@lru_cache(_CACHED_BOUNDS)
def first_row_from(store: Store, path: str, code: int) -> int:
    """In a file sorted by its first column, the first row whose value is at least `code`."""
    group = max(int(np.searchsorted(_group_starts(store, path), code)) - 1, 0)
    return group * ROW_GROUP + int(np.searchsorted(_row_group(store, path, group)["code"], code))


@lru_cache(_CACHED_GROUPS)
def _row_group(store: Store, path: str, group: int) -> Columns:
    with store.open(path) as file:
        table = store.table_reader(file, _footer(store, path))
        return as_columns(table.read_row_group(group, use_threads=False))


@lru_cache(_CACHED_FOOTERS)
def _footer(store: Store, path: str) -> pq.FileMetaData:
    with store.open_table(path) as file:
        return file.metadata


@lru_cache(_CACHED_FOOTERS)
def _group_starts(store: Store, path: str) -> Ints:
    footer = _footer(store, path)
    groups = (footer.row_group(group) for group in range(footer.num_row_groups))
    return np.array([group.column(0).statistics.min for group in groups], np.int64)
