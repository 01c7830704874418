"""The files to import, on a local disk or as chunks in the store."""

import hashlib
import io
import os
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any, BinaryIO

from smile_core.errors import InvalidError
from smile_core.store import Store

HASH_BLOCK_BYTES = 64 * 2**20
_READ_BYTES = 2**20
_CHUNK_BYTES = 32 * 2**20


@dataclass(frozen=True, kw_only=True)
class Source:
    """One file. It has either a `path` or a `folder`."""

    name: str
    """`folder/file`, as the user knows it. It is text, and is never opened."""
    size: int
    path: str | None = None
    """An absolute path on the workers' disk."""
    folder: str | None = None
    """A folder of the store, whose files are chunks, each named by its 16-digit byte offset."""
    named: bool = False
    """The user named this very file, so it is refused, not skipped, if it is no recording."""

    @property
    def file_name(self) -> str:
        return PurePosixPath(self.name).name

    @property
    def suffix(self) -> str:
        return PurePosixPath(self.name).suffix.lower()

    @property
    def folder_name(self) -> str:
        """The name of the folder that holds the file, or nothing."""
        parent = Path(self.path).parent if self.path else PurePosixPath(self.name).parent
        return readable(parent.name)


def readable(name: str) -> str:
    """A file's name as valid text, even if the disk has it in a legacy encoding."""
    try:
        return os.fsencode(name).decode()
    except UnicodeDecodeError:
        return os.fsencode(name).decode("latin-1")


@contextmanager
def open_source(store: Store, source: Source) -> Iterator[BinaryIO]:
    """A seekable file."""
    if source.folder is not None:
        with io.BufferedReader(_ChunkReader(store, source.folder, source.size)) as chunks:
            yield chunks
        return
    try:
        file = Path(str(source.path)).open("rb")  # noqa: SIM115  Only opening is to be caught.
    except OSError as error:
        raise InvalidError(
            f"The file cannot be opened: {error.strerror}. Check its path and its permissions."
        ) from None
    with file:
        yield file


def hash_block(store: Store, source: Source, block: int) -> str:
    """The SHA-256 of one block. Blocks let several workers hash one long file."""
    digest = hashlib.sha256()
    with open_source(store, source) as file:
        file.seek(block * HASH_BLOCK_BYTES)
        for _ in range(HASH_BLOCK_BYTES // _READ_BYTES):
            digest.update(file.read(_READ_BYTES))
    return digest.hexdigest()


def source_hash(blocks: Sequence[str]) -> str:
    """A short file's plain SHA-256, or the SHA-256 of a longer file's block digests."""
    return blocks[0] if len(blocks) == 1 else hashlib.sha256("".join(blocks).encode()).hexdigest()


class ChunkWriter(io.RawIOBase):
    """Writes a source of any length to the store, with one chunk in memory."""

    def __init__(self, store: Store, folder: str) -> None:
        self._store, self._folder = store, folder
        self._pending = bytearray()
        self._stored = 0

    def writable(self) -> bool:
        return True

    def write(self, content: Any) -> int:
        self._pending += content
        if len(self._pending) >= _CHUNK_BYTES:
            self._store_pending()
        return len(content)

    def finish(self) -> Source:
        self._store_pending()
        return Source(name="", size=self._stored, folder=self._folder)

    def _store_pending(self) -> None:
        self._store.write_bytes(f"{self._folder}/{self._stored:016d}", bytes(self._pending))
        self._stored += len(self._pending)
        self._pending.clear()


class _ChunkReader(io.RawIOBase):
    def __init__(self, store: Store, folder: str, size: int) -> None:
        self._store, self._folder, self._size = store, folder, size
        names = (path.rpartition("/")[2] for path in store.sizes(folder))
        self._offsets = [int(name) for name in names if name.isdigit()]
        self._position = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = max((0, self._position, self._size)[whence] + offset, 0)
        return self._position

    def readinto(self, buffer: Any) -> int:
        if self._position >= self._size:
            return 0
        content = b""
        if following := bisect_right(self._offsets, self._position):
            offset = self._offsets[following - 1]
            end = self._offsets[following] if following < len(self._offsets) else self._size
            with self._store.open(f"{self._folder}/{offset:016d}") as chunk:
                start = self._position - offset
                count = min(len(buffer), end - self._position, chunk.size() - start)
                content = chunk.read_at(count, start) if count > 0 else b""
        if not content:
            raise InvalidError("A part of the upload is missing. Upload the file again.")
        buffer[: len(content)] = content
        self._position += len(content)
        return len(content)
