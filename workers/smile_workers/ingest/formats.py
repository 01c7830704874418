"""Telling a file's format from its bytes, and handing it to its reader."""

from dataclasses import replace

from smile_core.errors import InvalidError
from smile_core.store import Store
from smile_workers.ingest.contents import Contents, NotARecordingError, ReadOptions
from smile_workers.ingest.edf import read_edf
from smile_workers.ingest.edf_header import is_edf
from smile_workers.ingest.limits import check_size
from smile_workers.ingest.parquet import read_parquet
from smile_workers.ingest.sources import ChunkWriter, Source, open_source

_HEAD_BYTES = 256
_BINARY = {".edf": "EDF", ".bdf": "BDF", ".rec": "EDF", ".parquet": "Parquet", ".pq": "Parquet"}
_TEXT = (".csv", ".tsv", ".txt")
# Recordings that must not be passed over in silence.
_OTHER_EEG = (".vhdr", ".set", ".fif", ".eeg", ".e", ".erd", ".trc", ".cnt", ".gdf", ".nwb", ".xdf")
_PACKED = (".gz", ".zip", ".bz2", ".xz", ".zst")
_FORMATS = "Smile reads EDF, BDF, Parquet, CSV and TSV."


def may_be_recording(head: bytes, source: Source) -> bool:
    return head.startswith(b"PAR1") or is_edf(head) or bool(head and source.suffix in _TEXT)


def read_contents(store: Store, source: Source, scratch: str, options: ReadOptions) -> Contents:
    with open_source(store, source) as file:
        head = file.read(_HEAD_BYTES)
        if not may_be_recording(head, source):
            raise _unreadable(source)
        check_size(source.size, options)
        if head.startswith(b"PAR1"):
            return read_parquet(file, source, options)
        if is_edf(head):
            return read_edf(file, source, options)
        from smile_workers.ingest.text import copy_text  # Slow to load, and seldom needed.

        writer = ChunkWriter(store, scratch)
        warnings = copy_text(file, writer, options)
    copy = writer.finish()
    with open_source(store, copy) as file:
        contents = read_parquet(file, copy, options)
    return replace(contents, warnings=[*warnings, *contents.warnings])


def _unreadable(source: Source) -> InvalidError:
    if not source.size:
        kind = InvalidError if source.suffix in _BINARY else NotARecordingError
        return kind("The file is empty. Copy or export it again.")
    if source.suffix in _BINARY:
        return InvalidError(
            f"The file does not start as {_BINARY[source.suffix]} does. "
            "It may be a failed download: copy or export it again."
        )
    if source.suffix in _OTHER_EEG:
        return InvalidError(f"{_FORMATS} Export this recording as EDF.")
    if source.suffix in _PACKED and any(f"{s}." in source.file_name.lower() for s in _BINARY):
        return InvalidError("The file is compressed. Unpack it first.")
    return NotARecordingError(f"The file is not a recording. {_FORMATS}")
