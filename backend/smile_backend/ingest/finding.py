"""The files below the paths that a user names."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path

import pyarrow.fs as pafs

from smile_workers.ingest.sources import Source, mount, reaching_bucket, readable

_BUCKET_SCHEMES = ("s3://", "gs://", "gcs://")
_SYSTEM_NAMES = ("__MACOSX", "__pycache__", "Thumbs.db", "desktop.ini")


def find_sources(paths: Iterable[str | Path], home_folder: Path) -> list[Source]:
    """Each file once. One that cannot be read is listed too, to be refused in its turn."""
    found: dict[str | None, Source] = {}
    for given in paths:
        if str(given).startswith(_BUCKET_SCHEMES):
            found |= {source.path: source for source in _in_bucket(str(given))}
        elif os.path.isdir(path := Path(given)):  # noqa: PTH112  It never raises.
            for file in _walk(path, {home_folder.resolve()}):
                source = _source(file, named=False, depth=len(file.relative_to(path).parts[:-1]))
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
        if _is_hidden(child.name):
            continue
        if child.is_dir():
            yield from _walk(child, visited)
        elif child.is_file() or not child.exists():
            yield child


def _source(path: Path, named: bool, depth: int = 0) -> Source:
    # Not `resolve`: a link's own name and folder say whose file it is.
    absolute = os.path.abspath(path)  # noqa: PTH100
    size = path.stat().st_size if os.path.isfile(path) else 0  # noqa: PTH113  It never raises.
    name = readable(path.as_posix())
    return Source(name=name, size=size, path=absolute, named=named, depth=depth)


def _in_bucket(url: str) -> list[Source]:
    with reaching_bucket():
        filesystem, root = mount(url)
        top = filesystem.get_file_info(root)
        named = top.type != pafs.FileType.Directory
        below = [] if named else filesystem.get_file_info(pafs.FileSelector(root, recursive=True))
    files = [
        info
        for info in below
        if info.is_file and not any(map(_is_hidden, info.path.removeprefix(root).split("/")))
    ]
    scheme = url.partition(":")[0]
    return [
        Source(
            name=f"{scheme}://{f.path}",
            size=f.size or 0,
            path=f.path,
            bucket=url,
            named=named,
            depth=f.path.removeprefix(root).strip("/").count("/"),
        )
        for f in ([top] if named else files)
    ]


def _is_hidden(name: str) -> bool:
    return name.startswith((".", "~$")) or name in _SYSTEM_NAMES
