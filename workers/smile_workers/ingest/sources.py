"""The files to import, on a local disk, in a bucket, or as chunks in the store."""

import hashlib
import io
import os
import zlib
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path, PurePosixPath
from typing import Any, BinaryIO

import pyarrow.fs as pafs

from smile_core.buckets import open_bucket
from smile_core.checksums import checksum_path
from smile_core.errors import DamagedError, InvalidError, UnavailableError
from smile_core.store import Store

HASH_BLOCK_BYTES = 64 * 2**20
_READ_BYTES = 2**18  # It is still in the processor's cache when it is hashed.
_CHUNK_BYTES = 32 * 2**20
_FETCH_BYTES = 2 * 2**20
# Parquet is read at one place for each of its 20 or so channels in turn.
_KEPT_FETCHES = 48


@dataclass(frozen=True, kw_only=True)
class Source:
    """One file. It is read from its `folder` if it has one, and otherwise from its `path`."""

    name: str
    """`folder/file`, as the user knows it. It is text, and is never opened."""
    size: int
    path: str | None = None
    """An absolute path on this machine, or a path in the `bucket`."""
    bucket: str | None = None
    """An s3:// or gs:// URL, which says how to reach the `path`."""
    folder: str | None = None
    """A folder of the store, whose files are chunks, each named by its 16-digit byte offset."""
    named: bool = False
    """The user named this very file, so it is refused, not skipped, if it is no recording."""
    depth: int = 0
    """How many folders lie between the one that the user named and the file."""
    bad_channels: tuple[str, ...] = ()
    """The labels that a BIDS set marks as bad."""
    companions: tuple["Source", ...] = ()
    """The other files of its recording. An import finds them anew each time that it runs."""
    pieces: tuple["Source", ...] = ()
    """Files that are read end to end as this one, which has no place of its own."""

    @property
    def total_size(self) -> int:
        return self.size + sum(file.size for file in self.companions)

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


def open_source(store: Store, source: Source) -> BinaryIO:
    """A seekable file."""
    if source.pieces:
        return io.BufferedReader(_JoinedReader(store, source))
    if source.folder is not None:
        return io.BufferedReader(_ChunkReader(store, source.folder, source.size))
    if source.bucket is not None:
        return io.BufferedReader(_BucketReader(source))
    try:
        return Path(str(source.path)).open("rb")
    except OSError as error:
        raise InvalidError(
            f"The file cannot be opened: {error.strerror}. Check its path and its permissions."
        ) from None


def joined(files: Sequence[Source]) -> Source:
    size = sum(file.size for file in files)
    return files[0] if len(files) == 1 else Source(name="", size=size, pieces=tuple(files))


def inflated(file: BinaryIO, start: int, size: int) -> BinaryIO:
    """The first `size` bytes that the zlib stream at `start` holds, as a seekable file."""
    return io.BufferedReader(_InflatingReader(file, start, size))


@lru_cache(maxsize=8)
def mount(url: str) -> tuple[pafs.FileSystem, str]:
    """A bucket's file system, and the path in it."""
    return open_bucket(url)


@contextmanager
def reaching_bucket() -> Iterator[None]:
    try:
        yield
    except FileNotFoundError:
        raise InvalidError("The file is not in the bucket. Check its URL.") from None
    except (OSError, ValueError) as error:
        raise UnavailableError(
            f"The bucket cannot be read: {error}. Check the URL and the credentials, and try again."
        ) from error


def blocks_to_hash(source: Source) -> list[tuple[Source, int]]:
    """Those of all the recording's files, so that it is a duplicate only if each is the same."""
    return [
        (file, block)
        for file in (replace(source, companions=()), *source.companions)
        for block in range(max(-(-file.size // HASH_BLOCK_BYTES), 1))
    ]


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


class _RangeReader(io.RawIOBase):
    """Fetches whole blocks and keeps the latest, since each request to a bucket is slow."""

    def __init__(self, size: int) -> None:
        self._size, self._position = size, 0
        self._blocks: dict[int, bytes] = {}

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
        block, start = divmod(self._position, _FETCH_BYTES)
        self._blocks[block] = self._blocks.pop(block, b"") or self._fetch_block(block)
        if len(self._blocks) > _KEPT_FETCHES:
            del self._blocks[next(iter(self._blocks))]
        content = memoryview(self._blocks[block])[start : start + len(buffer)]
        if len(buffer) and not content:
            raise InvalidError("A part of the file is missing. Upload or copy it again.")
        buffer[: len(content)] = content
        self._position += len(content)
        return len(content)

    def _fetch_block(self, block: int) -> bytes:
        start, stop = block * _FETCH_BYTES, min((block + 1) * _FETCH_BYTES, self._size)
        parts = []
        while start < stop and (part := self._fetch(start, stop - start)):
            parts.append(part)
            start += len(part)
        return b"".join(parts)

    def _fetch(self, start: int, count: int) -> bytes:
        """Up to `count` bytes."""
        raise NotImplementedError


class _ChunkReader(_RangeReader):
    def __init__(self, store: Store, folder: str, size: int) -> None:
        super().__init__(size)
        self._store, self._folder = store, folder
        sizes = {path.rpartition("/")[2]: size for path, size in store.sizes(folder).items()}
        # An upload that was resumed may have left chunks that its later ones do not line up with.
        self._edges = [0]
        while length := sizes.get(f"{self._edges[-1]:016d}"):
            self._edges.append(self._edges[-1] + length)

    def _fetch(self, start: int, count: int) -> bytes:
        if start >= self._edges[-1]:
            return b""
        following = bisect_right(self._edges, start)
        offset, count = self._edges[following - 1], min(count, self._edges[following] - start)
        path = f"{self._folder}/{offset:016d}"
        # Hashing reads every chunk from its start, so each is verified before it is converted.
        if start == offset and checksum_path(path):
            try:
                return self._store.read_bytes(path)[:count]
            except DamagedError:
                raise InvalidError("A part of the upload is damaged. Upload it again.") from None
        with self._store.open(path) as chunk:
            return bytes(chunk.read_at(count, start - offset))


class _JoinedReader(_RangeReader):
    def __init__(self, store: Store, source: Source) -> None:
        super().__init__(source.size)
        self._store, self._pieces = store, source.pieces

    def _fetch(self, start: int, count: int) -> bytes:
        for piece in self._pieces:
            if start < piece.size:
                with open_source(self._store, piece) as file:
                    file.seek(start)
                    return file.read(min(count, piece.size - start))
            start -= piece.size
        return b""


class _InflatingReader(_RangeReader):
    """Keeps zlib's state at the start of each block, about 40 kB, to go back without a restart."""

    def __init__(self, file: BinaryIO, start: int, size: int) -> None:
        super().__init__(size)
        self._file, self._states = file, [(zlib.decompressobj(), start)]

    def _fetch_block(self, block: int) -> bytes:
        try:
            while len(self._states) <= block:
                self._inflate(len(self._states) - 1)
            return self._inflate(block)
        except zlib.error:
            raise InvalidError("The file's packed data is damaged. Copy it again.") from None

    def _inflate(self, block: int) -> bytes:
        state, position = self._states[block][0].copy(), self._states[block][1]
        content, wanted = bytearray(), min(_FETCH_BYTES, self._size - block * _FETCH_BYTES)
        while len(content) < wanted and not state.eof:
            self._file.seek(position)
            if not (packed := self._file.read(2**14)):
                break
            content += state.decompress(packed, wanted - len(content))
            position += len(packed) - len(state.unconsumed_tail)
        if block + 1 == len(self._states):
            self._states.append((state, position))
        return bytes(content)


class _BucketReader(_RangeReader):
    def __init__(self, source: Source) -> None:
        super().__init__(source.size)
        with reaching_bucket():
            self._file = mount(source.bucket)[0].open_input_file(source.path)

    def _fetch(self, start: int, count: int) -> bytes:
        with reaching_bucket():
            return bytes(self._file.read_at(count, start))
