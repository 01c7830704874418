"""Copying local files to the store, for workers that do not share this machine's disk."""

import io
from collections.abc import Sequence
from dataclasses import replace

from smile_backend.jobs.context import JobContext
from smile_core.errors import InvalidError
from smile_workers.ingest.formats import is_read_past_head
from smile_workers.ingest.sources import ChunkWriter, Source, open_source

_COPY_BYTES = 32 * 2**20


def within_reach(
    context: JobContext, sources: Sequence[Source], whole: bool = False
) -> list[Source]:
    """With `whole`, files that are no recordings are copied in full too."""
    if not context.home.settings.dask_scheduler:
        return list(sources)
    return [
        source
        if source.folder or source.bucket
        else _staged(context, source, at, len(sources), whole)
        for at, source in enumerate(sources)
    ]


def _staged(context: JobContext, source: Source, position: int, count: int, whole: bool) -> Source:
    message = f"Copying file {position + 1:,} of {count:,} to the store"
    allowed = source.total_size <= context.home.settings.max_file_gb * 1e9
    first, *others = (
        _copy(context, file, f"{position}-{at}", allowed, whole or at > 0, message)
        for at, file in enumerate((source, *source.companions))
    )
    return replace(first, companions=tuple(others))


def _copy(
    context: JobContext, source: Source, name: str, allowed: bool, in_full: bool, message: str
) -> Source:
    """Of a file that will be refused or skipped, only the start is copied."""
    writer = ChunkWriter(context.store, f"{context.scratch}/sources/{name}")
    try:
        with open_source(context.store, source) as file:
            writer.write(head := file.read(io.DEFAULT_BUFFER_SIZE))
            whole = allowed and (in_full or is_read_past_head(head, source))
            while whole and writer.write(file.read(_COPY_BYTES)):
                context.report(0, message)
    except InvalidError:
        return source  # A worker cannot open it either, and refuses it.
    copy = writer.finish()
    return replace(source, folder=copy.folder, size=copy.size if whole else source.size)
