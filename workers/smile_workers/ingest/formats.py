"""Telling a file's format from its bytes and its suffix, and handing it to its reader."""

import re

from smile_core.errors import InvalidError
from smile_core.store import Store
from smile_workers.ingest.contents import Contents, ReadOptions
from smile_workers.ingest.edf import read_edf
from smile_workers.ingest.edf_header import is_edf
from smile_workers.ingest.limits import check_size
from smile_workers.ingest.parquet import read_parquet
from smile_workers.ingest.sources import Source, open_source
from smile_workers.ingest.unread import LOOKED_INTO, why_unread
from smile_workers.ingest.vendors.headers import parsing
from smile_workers.ingest.vendors.kinds import vendor_format

_HEAD_BYTES = 256
_TEXT = re.compile(r"\.(csv|tsv|txt|asc|ascii|mul|m\d\d)")


def is_read_past_head(head: bytes, source: Source) -> bool:
    return _has_reader(head, source) or source.suffix in LOOKED_INTO


def read_contents(store: Store, source: Source, scratch: str, options: ReadOptions) -> Contents:
    """A recording of several files needs its `companions`: see `with_companions`."""
    with open_source(store, source) as file:
        head = file.read(_HEAD_BYTES)
        if not _has_reader(head, source):
            raise why_unread(file, head, source)
        check_size(source.total_size, options)
        if head.startswith(b"PAR1"):
            return read_parquet(file, source, options)
        if is_edf(head):
            return read_edf(file, source, options)
        if kind := vendor_format(head, source):
            try:
                with parsing(kind.name):
                    return kind.read(store, source, scratch, options)
            except ModuleNotFoundError as error:
                raise InvalidError(
                    f"Reading {kind.name} needs the library {error.name}, which comes with Smile "
                    "but is missing here. Install Smile again."
                ) from None
        from smile_workers.ingest.text import read_text  # Slow to load, and seldom needed.

        return read_text(store, file, scratch, options)


def _has_reader(head: bytes, source: Source) -> bool:
    if head.startswith(b"PAR1") or is_edf(head):
        return True
    return bool(head and (_is_text(head, source) or vendor_format(head, source)))


def _is_text(head: bytes, source: Source) -> bool:
    """A `.dat` file that no header claims may be a table."""
    is_plain = source.suffix == ".dat" and re.fullmatch(rb"[ -~\t\r\n]+", head)
    return bool(is_plain or _TEXT.fullmatch(source.suffix))
