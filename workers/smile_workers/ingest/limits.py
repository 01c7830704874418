"""Refusing a file that is past a limit, before any work is spent on it."""

from smile_core.errors import TooLargeError
from smile_core.keys import MAX_SEGMENTS, RATE_HZ, SEGMENT_SAMPLES
from smile_workers.ingest.contents import ReadOptions, Timeline

_MAX_GAPS = 100_000


def check_size(size: int, options: ReadOptions) -> None:
    if size > options.max_file_bytes:
        raise TooLargeError(
            f"The file has {size / 1e9:,.3g} GB, and the limit is "
            f"{options.max_file_bytes / 1e9:g} GB. Export it in parts, or raise SMILE_MAX_FILE_GB."
        )


def check_columns(count: int, options: ReadOptions) -> None:
    if count > options.max_channels:
        raise TooLargeError(
            f"The table has {count:,} columns, and the limit is {options.max_channels:,}. "
            "It needs a column a channel and a row a sample. If it has, raise SMILE_MAX_CHANNELS."
        )


def check_duration(timeline: Timeline) -> None:
    if timeline.samples > MAX_SEGMENTS * SEGMENT_SAMPLES:
        raise TooLargeError(
            f"The recording spans {timeline.samples / RATE_HZ / 86400:,.1f} days, gaps included, "
            "and the limit is 23. Export it in parts."
        )


def check_gaps(count: int) -> None:
    if count > _MAX_GAPS:
        raise TooLargeError(f"The recording has over {_MAX_GAPS:,} gaps. Export it in parts.")
