"""Gathering the files of one recording under its header, before any is surveyed."""

import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path, PurePosixPath

import pyarrow.fs as pafs

from smile_core.errors import InvalidError, UnavailableError
from smile_core.store import Store
from smile_workers.ingest.sources import Source, mount, open_source, reaching_bucket, readable
from smile_workers.ingest.vendors.headers import called, parsing, with_suffix
from smile_workers.ingest.vendors.kinds import BY_SUFFIX, NIHON_KOHDEN, vendor_format

_HEADERS = {**BY_SUFFIX, ".eeg": NIHON_KOHDEN}
_Place = tuple[str | None, str | None]


def with_companions(store: Store, sources: Sequence[Source]) -> list[Source]:
    """One source a recording, in the order given, each with its other files as `companions`.

    Those are looked for beside it, so naming any one file of a recording is enough.
    """
    folders = _Folders(store, sources)
    given = {_place(source) for source in sources}
    gathered = [folders.gathered(source) for source in sources]
    claimed = {_place(file) for source in gathered for file in source.companions}
    for at, source in enumerate(gathered):
        if source.named and _place(source) not in claimed:
            header = folders.header_of(source)
            if header and _place(header) not in given:
                gathered[at] = header
                claimed.update(map(_place, header.companions))
    # Headers that name each other in a circle are kept, to be refused.
    taken = {_place(f) for s in gathered if _place(s) not in claimed for f in s.companions}
    return [source for source in gathered if _place(source) not in taken]


def _place(source: Source) -> _Place:
    return source.path, source.folder


def _parent(source: Source) -> tuple[bool, str]:
    return source.bucket is not None, str(PurePosixPath(source.path or source.name).parent)


class _Folders:
    def __init__(self, store: Store, sources: Sequence[Source]) -> None:
        self._store = store
        self._listed: set[tuple[bool, str]] = set()
        self._files: dict[tuple[bool, str, str], list[Source]] = defaultdict(list)
        for source in sources:
            self._add(source)

    def gathered(self, header: Source) -> Source:
        """A companion may name further ones, as the parts of a split file do."""
        files = {_place(header): header}
        waiting = [header]
        while waiting:
            for file in self._named_by(waiting.pop(0)):
                if files.setdefault(_place(file), file) is file and file is not header:
                    waiting += [file] if file.suffix == header.suffix else []
        return replace(header, companions=tuple(files.values())[1:]) if len(files) > 1 else header

    def header_of(self, file: Source) -> Source | None:
        for suffix, kind in _HEADERS.items():
            if file.suffix in map(str.lower, kind.usual_suffixes):
                for header in map(self.gathered, self._beside(file, with_suffix(file, suffix))):
                    if _place(file) in map(_place, header.companions):
                        return header
        return None

    def _named_by(self, header: Source) -> Iterator[Source]:
        if header.suffix not in _HEADERS or header.suffix == ".mat":
            return
        kind = _HEADERS[header.suffix]
        try:
            with parsing(kind.name):
                with open_source(self._store, header) as file:
                    is_header = vendor_format(file.read(16), header) is not None
                names = kind.named_files(self._store, header) if is_header else []
        except InvalidError:
            # Its reader will refuse it, and that one refusal stands for its other files too.
            names = [with_suffix(header, suffix) for suffix in kind.usual_suffixes]
        for name in names:
            renamed = with_suffix(header, PurePosixPath(name).suffix)
            found = self._beside(header, name) or self._beside(header, renamed)
            yield from (file for file in found if _place(file) != _place(header))

    def _beside(self, source: Source, name: str) -> list[Source]:
        if source.path and _parent(source) not in self._listed:
            self._listed.add(_parent(source))
            # Without the right to list a folder, the files that the user named are all there is.
            with suppress(OSError, InvalidError, UnavailableError):
                for neighbour in _neighbours(source):
                    self._add(neighbour)
        return called(name, self._files.get((*_parent(source), name.casefold()), []))

    def _add(self, source: Source) -> None:
        namesakes = self._files[(*_parent(source), source.file_name.casefold())]
        if _place(source) not in map(_place, namesakes):
            namesakes.append(source)


def _neighbours(source: Source) -> Iterator[Source]:
    folder = _parent(source)[1]
    if source.bucket:
        with reaching_bucket():
            listing = mount(source.bucket)[0].get_file_info(pafs.FileSelector(folder))
        files = [(info.path, info.size) for info in listing if info.is_file]
    else:
        with os.scandir(folder) as entries:
            files = [(entry.path, entry.stat().st_size) for entry in entries if entry.is_file()]
    prefix = source.name.removesuffix(source.file_name)
    for path, size in files:
        yield replace(source, name=prefix + readable(Path(path).name), size=size, path=path)
