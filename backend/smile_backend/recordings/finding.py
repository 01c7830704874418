"""The files below the paths that a user names."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from smile_workers.ingest.sources import Source, readable

_SYSTEM_NAMES = ("__MACOSX", "__pycache__", "Thumbs.db", "desktop.ini")


def find_sources(paths: Iterable[str | Path], home_folder: Path) -> list[Source]:
    """Each file once. One that cannot be read is listed too, to be refused in its turn."""
    found: dict[str | None, Source] = {}
    for path in map(Path, paths):
        if path.is_dir():
            for file in _walk(path, {home_folder.resolve()}):
                source = _source(file, named=False)
                found.setdefault(source.path, source)
        else:
            source = _source(path, named=True)
            found[source.path] = source
    return list(found.values())


def _walk(folder: Path, visited: set[Path]) -> Iterator[Path]:
    """Links are followed, but no folder is entered twice, and Smile's own home not at all."""
    if folder.resolve() in visited:
        return
    visited.add(folder.resolve())
    try:
        children = sorted(folder.iterdir())
    except OSError:
        yield folder
        return
    for child in children:
        if child.name.startswith((".", "~$")) or child.name in _SYSTEM_NAMES:
            continue
        if child.is_dir():
            yield from _walk(child, visited)
        elif child.is_file() or not child.exists():
            yield child


def _source(path: Path, named: bool) -> Source:
    # Not `resolve`: a link's own name and folder say whose file it is.
    absolute = os.path.abspath(path)  # noqa: PTH100
    size = path.stat().st_size if os.path.isfile(path) else 0  # noqa: PTH113  It never raises.
    return Source(name=readable(path.as_posix()), size=size, path=absolute, named=named)
