"""Finding a table's time column. One that is missed leaves the signal at a wrong speed."""

from collections.abc import Callable, Collection
from contextlib import suppress

import pyarrow as pa

from smile_workers.ingest.time_column import gives_rate
from smile_workers.ingest.time_headings import hints_at_time, is_time_heading

HEAD_ROWS = 2000
TIME_MARK = {b"smile.time": b"true"}
"""On the field that was found to be the time, in the Parquet copy of a text."""


def find_time_column(
    schema: pa.Schema, signals: Collection[int], head: Callable[[int], pa.Array]
) -> int | None:
    """`head` gives a column's first `HEAD_ROWS` values.

    A column that is the time by its name or type is returned even if it gives no rate, so that the
    file is refused. Any other has to show by its values that it is one.
    """
    others = {
        at: field
        for at, field in enumerate(schema)
        if at not in signals and not pa.types.is_nested(field.type)
    }
    for at, field in others.items():
        if field.metadata == TIME_MARK:
            return at
    certain = sorted(
        (at for at, field in others.items() if is_certainly_time(field)),
        key=lambda at: not is_time_heading(others[at].name),
    )
    # pandas saves an index of times first, with no heading. One of whole numbers counts rows.
    leads = 0 in others and _has_fractions(head(0))
    if leads and not others[0].name:
        certain.append(0)
    possible = [at for at, f in others.items() if hints_at_time(f.name) or (leads and not at)]
    timed = (at for at in (*certain, *possible) if gives_rate(others[at].name, head(at)))
    return next(timed, certain[0] if certain else None)


def is_certainly_time(field: pa.Field) -> bool:
    """It is named so, holds dates and times, or is a saved index of fractions."""
    return bool(
        is_time_heading(field.name)
        or pa.types.is_timestamp(field.type)
        or pa.types.is_duration(field.type)
        or (field.name == "__index_level_0__" and pa.types.is_floating(field.type))
    )


def _has_fractions(values: pa.Array) -> bool:
    import pyarrow.compute as pc

    with suppress(pa.ArrowInvalid, pa.ArrowNotImplementedError):
        text = values.cast(pa.string())
        return bool(pc.match_substring_regex(text, r"\d:\d|[.,]\d*[1-9]").true_count)
    return False
