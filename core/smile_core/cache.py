"""A bounded local copy of a remote store's files, for a server that reads them again and again."""

import shutil
import tempfile
import threading
from collections import OrderedDict
from collections.abc import Callable
from pathlib import Path

import pyarrow as pa

# Small files are counted at this size, which keeps their number under the limit on memory maps.
_LEAST_BYTES = 2**18


class FileCache:
    """Drops the file that was used longest ago.

    A copy is a mapped file with no name, so even a killed process leaves no patient data behind.
    """

    def __init__(self, folder: Path, limit_bytes: int) -> None:
        self._folder = folder
        self._limit_bytes = limit_bytes
        self._least_bytes = max(_LEAST_BYTES, limit_bytes // 30_000)
        self._copies: OrderedDict[str, pa.Buffer] = OrderedDict()
        self._lock = threading.Lock()
        self.used_bytes = 0

    def open(self, path: str, fetch: Callable[[], pa.NativeFile]) -> pa.NativeFile:
        with self._lock:
            if path in self._copies:
                self._copies.move_to_end(path)
                return pa.BufferReader(self._copies[path])
        remote = fetch()
        if not 0 < remote.size() <= self._limit_bytes // 4:
            return remote
        try:
            copy = self._copy(remote)
        except OSError as error:
            if error.errno is None:  # It is the bucket's.
                raise
            remote.seek(0)  # A full disk must not stop people from reading.
            return remote
        remote.close()
        with self._lock:
            self._drop(path)
            self._copies[path] = copy
            self.used_bytes += max(copy.size, self._least_bytes)
            while self.used_bytes > self._limit_bytes:
                self._drop(next(iter(self._copies)))
        return pa.BufferReader(copy)

    def forget(self, prefix: str) -> None:
        with self._lock:
            for path in [path for path in self._copies if path.startswith(prefix)]:
                self._drop(path)

    def _copy(self, remote: pa.NativeFile) -> pa.Buffer:
        with tempfile.TemporaryFile(dir=self._folder) as file:
            shutil.copyfileobj(remote, file, 2**24)
            file.flush()
            # Arrow maps by path. Unlike Python's own map, it then holds no descriptor open.
            with pa.memory_map(f"/dev/fd/{file.fileno()}") as mapped:
                return mapped.read_buffer()

    def _drop(self, path: str) -> None:
        if (copy := self._copies.pop(path, None)) is not None:
            self.used_bytes -= max(copy.size, self._least_bytes)
