"""The store: immutable files under one root, on a local disk or in a bucket."""

import json
import os
import re
import secrets
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.fs as pafs
import pyarrow.parquet as pq

from smile_core import checksums
from smile_core.buckets import open_bucket
from smile_core.cache import FileCache
from smile_core.errors import DamagedError, InvalidError, UnavailableError

FORMAT_VERSION = 1
FORMAT_FILE = "format.json"
ID_FILE = "store-id"
ROOT_FILES = (FORMAT_FILE, ID_FILE)
"""They describe the store itself, so no row refers to them and no backup holds them."""
_FORMAT = re.compile(rb'\{"version": ([1-9][0-9]*)\}')
_LIST_FOLDERS = ("local", "s3")
_CACHED_FOLDERS = ("patients/", "map/")


class WrongStoreError(UnavailableError):
    """What lies at the store's location is not this home's store."""


def new_token() -> str:
    """A folder name that no other attempt at the same work will choose."""
    return secrets.token_hex(6)


def is_store_path(path: str) -> bool:
    """Whether a path stays inside the store."""
    return not any(
        part in ("", ".", "..") or "\\" in part or "\0" in part for part in path.split("/")
    )


def is_partial(path: str) -> bool:
    """Whether a file is being written aside, or was when its writer was killed."""
    return path.endswith(".part")


class Store:
    """Paths are relative to the root and use `/`. A store pickles as its location and its id.

    A disk that is unmounted leaves an empty folder. So a local store that has a `store_id` looks
    for it around every change, and before it reports that anything is absent.
    """

    def __init__(
        self, location: str | Path, cache: FileCache | None = None, store_id: str | None = None
    ) -> None:
        self._cache = cache
        is_url = "://" in str(location)
        self.location = str(location if is_url else Path(location).expanduser().resolve())
        self.store_id = store_id
        self.current_id: Callable[[], str | None] = lambda: None
        """Asked when the id differs, since another process may have bound the store anew."""

    def __reduce__(self) -> tuple[type["Store"], tuple[str, None, str | None]]:
        return Store, (self.location, None, self.store_id)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Store) and other.__reduce__() == self.__reduce__()

    def __hash__(self) -> int:
        return hash(self.location)

    def uncached(self) -> "Store":
        return Store(self.location, None, self.store_id)

    @property
    def name(self) -> str:
        """The location for a message, without the keys and options that an address may hold."""
        scheme, separator, rest = self.location.partition("://")
        if not separator:
            return self.location
        return f"{scheme}://{rest.partition('?')[0].rpartition('@')[2]}"

    @cached_property
    def _mount(self) -> tuple[pafs.FileSystem, str]:
        if "://" not in self.location:
            return pafs.LocalFileSystem(), self.location
        try:
            return open_bucket(self.location)
        except pa.ArrowException:
            # Arrow's message quotes the address, which may hold a key.
            raise InvalidError(
                f"The {self.location.partition(':')[0]}:// address cannot be read. "
                "Write it as s3://bucket/folder or gs://bucket/folder."
            ) from None
        except OSError as error:  # With no region in the address, Arrow asks S3 for the bucket's.
            raise UnavailableError(
                f"The store's bucket cannot be found: {error}. Check its name, and give its "
                "region as s3://bucket/folder?region=NAME."
            ) from error

    @property
    def filesystem(self) -> pafs.FileSystem:
        return self._mount[0]

    @property
    def is_local(self) -> bool:
        return isinstance(self.filesystem, pafs.LocalFileSystem)

    def resolve(self, path: str) -> str:
        """The path as `filesystem` knows it."""
        if not is_store_path(path):
            raise InvalidError(f"{path!r} is not a path inside the store.")
        return f"{self._mount[1]}/{path}"

    def prepare(self) -> None:
        """Mark a new store with its format, and refuse one that a later Smile wrote."""
        if not self.exists(FORMAT_FILE):
            self.write_bytes(FORMAT_FILE, json.dumps({"version": FORMAT_VERSION}).encode())
        self.check_format()

    def check_format(self) -> None:
        """Writes nothing."""
        if not self.exists(FORMAT_FILE):
            return
        if not (stated := _FORMAT.fullmatch(self.read_bytes(FORMAT_FILE))):
            raise DamagedError(
                f"The store's file {FORMAT_FILE} is damaged. If no later Smile has used the "
                "store, delete that file, and it will be written again."
            )
        if (version := int(stated[1])) > FORMAT_VERSION:
            raise InvalidError(
                f"The store has format {version}, and this Smile reads up to {FORMAT_VERSION}. "
                "Upgrade Smile."
            )

    def read_id(self) -> str | None:
        with self._reading(ID_FILE):
            try:
                with self.filesystem.open_input_file(self.resolve(ID_FILE)) as file:
                    found = bytes(file.read(64)).strip()
            except (FileNotFoundError, NotADirectoryError):
                return None
        return found.decode() if found.isalnum() else None

    def write_id(self, store_id: str) -> None:
        with Store(self.location).create(ID_FILE) as file:
            file.write(f"{store_id}\n".encode())

    def verify(self) -> None:
        """Refuse to go on if the location no longer holds the store that was opened."""
        if self.store_id is None or (found := self.read_id()) == self.store_id:
            return
        if found is None or found != self.current_id():
            raise WrongStoreError(
                f"The store {self.name} has gone away, or another has taken its place. "
                "Mount its disk or put it back, then try again."
            )
        self.store_id = found

    def _verify_disk(self) -> None:
        """A bucket that is out of reach gives an error of its own."""
        if self.is_local:
            self.verify()

    def exists(self, path: str) -> bool:
        with self._reading(path):
            found = bool(self.filesystem.get_file_info(self.resolve(path)).is_file)
        if not found:
            self._verify_disk()
        return found

    def sizes(self, folder: str) -> dict[str, int]:
        """The size in bytes of each file below a folder, by path in order, checksums left out."""
        files = self.listing(folder).items()
        return {path: size for path, size in files if not checksums.checked_path(path)}

    def listing(self, folder: str | None = None) -> dict[str, int]:
        """As `sizes`, for every file below a folder or in the whole store."""
        files = [info for info in self._entries(folder, recursive=True) if info.is_file]
        return dict(sorted((info.path[len(self._mount[1]) + 1 :], info.size) for info in files))

    def folders(self, parent: str) -> list[str]:
        """The paths of the folders directly in one."""
        # Without recursion, GCS leaves out the folders that only their files' names imply.
        entries = self._entries(parent, recursive=self.filesystem.type_name not in _LIST_FOLDERS)
        start = len(self.resolve(parent)) + 1
        below = (info.path[start:] + ("" if info.is_file else "/") for info in entries)
        return sorted({f"{parent}/{path.partition('/')[0]}" for path in below if "/" in path})

    def _entries(self, folder: str | None, recursive: bool) -> list[pafs.FileInfo]:
        base = self._mount[1] if folder is None else self.resolve(folder)
        selector = pafs.FileSelector(base, recursive=recursive, allow_not_found=True)
        with self._reading(folder or "its root"):
            entries = list(self.filesystem.get_file_info(selector))
        self._verify_disk()
        return entries

    @contextmanager
    def open(self, path: str) -> Iterator[pa.NativeFile]:
        """A seekable file. A failure to read or decode it inside the block is put in words."""
        with self._reading(path):
            fetch = partial(self.filesystem.open_input_file, self.resolve(path))
            cache = self._cache if path.startswith(_CACHED_FOLDERS) else None
            with cache.open(path, fetch) if cache and not self.is_local else fetch() as file:
                yield file

    def read_bytes(self, path: str) -> bytes:
        """Refused if it differs from the checksum beside it."""
        beside = checksums.checksum_path(path)
        with self.open(path) as file:
            content = bytes(file.read())
            if beside and self.exists(beside):
                with self.open(beside) as checksum:
                    if checksum.read() != checksums.checksum_of(content):
                        raise pa.ArrowInvalid("it fails its checksum")
        return content

    @contextmanager
    def open_table(self, path: str) -> Iterator[pq.ParquetFile]:
        with self.open(path) as file:
            footer = pq.read_metadata(pa.BufferReader(checksums.read_footer(file)))
            yield self.table_reader(file, footer)

    def table_reader(self, file: pa.NativeFile, footer: pq.FileMetaData) -> pq.ParquetFile:
        # Reading ahead saves round trips to a bucket. On a disk it only adds a wait for a thread.
        return pq.ParquetFile(
            file, metadata=footer, pre_buffer=not self.is_local, page_checksum_verification=True
        )

    def read_table(self, path: str, columns: list[str] | None = None) -> pa.Table:
        with self.open_table(path) as file:
            return file.read(columns=columns, use_threads=False)

    @contextmanager
    def create(self, path: str) -> Iterator[pa.NativeFile]:
        """A file to write. It appears under its name whole or not at all, with no checksum."""
        target = self.resolve(path)
        self._verify_disk()
        try:
            if self.is_local:
                with written_aside(Path(target)) as aside, pa.OSFile(str(aside), "wb") as file:
                    yield file
            else:
                # Closing a stream to a bucket publishes it, even after an error.
                buffer = pa.BufferOutputStream()
                yield buffer
                with self.filesystem.open_output_stream(target, compression=None) as file:
                    file.write(buffer.getvalue())
        except OSError as error:
            raise UnavailableError(
                f"The store could not write {path}: {error.strerror or error}. "
                "Check that it has free space and is in reach, then try again."
            ) from error
        self._verify_disk()

    def write_bytes(self, path: str, content: bytes) -> None:
        with self.create(path) as file:
            file.write(content)
        if beside := checksums.checksum_path(path):
            with self.create(beside) as file:
                file.write(checksums.checksum_of(content))

    def write_table(self, path: str, table: pa.Table, **options: Any) -> None:
        """Write Parquet with checksums. `options` go to `pyarrow.parquet.write_table`."""
        parquet = pa.BufferOutputStream()
        pq.write_table(table, parquet, write_page_checksum=True, **options)
        self.write_parquet(path, memoryview(parquet.getvalue()))

    def write_parquet(self, path: str, parquet: memoryview) -> None:
        """Seal and write a file that was encoded with page checksums."""
        with self.create(path) as file:
            for piece in checksums.sealed(parquet):
                file.write(piece)

    def delete_file(self, path: str) -> None:
        self._delete(path, self.filesystem.delete_file)

    def delete_with_checksum(self, path: str) -> None:
        for each in filter(None, (checksums.checksum_path(path), path)):
            self.delete_file(each)

    def delete_folder(self, folder: str) -> None:
        if self._cache:
            self._cache.forget(f"{folder}/")
        self._delete(folder, self.filesystem.delete_dir)

    def _delete(self, path: str, delete: Callable[[str], None]) -> None:
        self._verify_disk()
        with self._reading(path), suppress(FileNotFoundError):
            try:
                delete(self.resolve(path))
            except OSError:  # For a folder that is absent, GCS gives no error number.
                if self.filesystem.get_file_info(self.resolve(path)).type != pafs.FileType.NotFound:
                    raise
        self._verify_disk()

    @contextmanager
    def _reading(self, path: str) -> Iterator[None]:
        remedy = "Ask an admin to run `smile check`, which says how to bring it back."
        try:
            yield
        except FileNotFoundError as error:
            self._verify_disk()
            raise DamagedError(f"The store's file {path} is missing. {remedy}") from error
        except (OSError, pa.ArrowInvalid, pa.ArrowNotImplementedError) as error:
            # Arrow reports a bad checksum as an OSError too, but one that no system call made.
            from_system = getattr(error, "errno", None) is not None
            from_bucket = any(mark in str(error) for mark in ("AWS Error", "google::cloud"))
            if from_system or from_bucket:
                raise UnavailableError(
                    f"The store could not reach {path}: {error}. Check the store and try again."
                ) from error
            if self._cache:  # The file may be repaired under its name.
                self._cache.forget(path)
                self._cache.forget(checksums.checksum_path(path) or path)
            raise DamagedError(f"The store's file {path} is damaged ({error}). {remedy}") from error


@contextmanager
def written_aside(target: Path) -> Iterator[Path]:
    """A path to write, which is synced and renamed to `target` if the block succeeds."""
    new_folders = [folder for folder in target.parents if not folder.exists()]
    target.parent.mkdir(parents=True, exist_ok=True)
    aside = target.with_name(f".{target.name}.{new_token()}.part")
    try:
        yield aside
        _sync(aside)
        aside.replace(target)
    finally:
        aside.unlink(missing_ok=True)
    if os.name == "posix":
        for entry in (target, *new_folders):
            _sync(entry.parent)


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY if os.name == "posix" else os.O_RDWR)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
