"""A checksum for every byte of a stored file.

Parquet's own checksums leave out the footer and the pages' headers. So a Parquet file gets a seal
just before its footer, where no reader looks: a mark, the CRC-32 of all that precedes it, and the
CRC-32 of all that follows. Any other file has its CRC-32 in a hidden file beside it.
"""

import struct
from zlib import crc32

import pyarrow as pa

_MARK = b"SMILECRC"
_SEAL = struct.Struct("<8sII")
_END = struct.Struct("<I4s")  # The footer's length, and "PAR1".
_SUFFIX = ".crc32"
_FIRST_READ_BYTES = 2**16
# Files there are overwritten while they are read, and do not outlive a job.
_PASSING_FOLDERS = ("scratch/", "imports/")


def sealed(parquet: memoryview) -> list[memoryview | bytes]:
    """The pieces of a Parquet file with its seal."""
    start = len(parquet) - _tail_bytes(parquet)
    body, tail = parquet[:start], parquet[start:]
    return [body, _SEAL.pack(_MARK, crc32(body), crc32(tail)), tail]


def is_sealed(parquet: bytes) -> bool:
    """Whether the file has a seal, and every byte agrees with it."""
    whole = memoryview(parquet)
    start = len(whole) - _tail_bytes(whole) - _SEAL.size
    body, tail = whole[:start], whole[start + _SEAL.size :]
    seal = whole[start : start + _SEAL.size]
    return start > 0 and seal == _SEAL.pack(_MARK, crc32(body), crc32(tail))


def read_footer(file: pa.NativeFile) -> bytes:
    """The end of a Parquet file from its footer on, refused if that differs from the seal."""
    size = file.size()
    end: bytes = file.read_at(min(size, _FIRST_READ_BYTES), max(size - _FIRST_READ_BYTES, 0))
    wanted = _tail_bytes(end) + _SEAL.size
    if wanted > size:
        raise pa.ArrowInvalid("it does not end as Parquet does")
    if wanted > len(end):
        end = file.read_at(wanted - len(end), size - wanted) + end
    mark, _, expected = _SEAL.unpack_from(end, len(end) - wanted)
    tail = end[len(end) - wanted + _SEAL.size :]
    if mark == _MARK and crc32(tail) != expected:
        raise pa.ArrowInvalid("its footer fails its checksum")
    return tail


def read_seal(file: pa.NativeFile) -> bytes | None:
    """A Parquet file's seal, which stands for all its bytes. None if it has none."""
    seal: bytes = file.read_at(_SEAL.size, file.size() - len(read_footer(file)) - _SEAL.size)
    return seal if seal.startswith(_MARK) else None


def checksum_of(content: bytes) -> bytes:
    return b"%08x\n" % crc32(content)


def checksum_path(path: str) -> str | None:
    """None for a file that has no checksum beside it."""
    folder, _, name = path.rpartition("/")
    if not folder or name.endswith(".parquet") or path.startswith(_PASSING_FOLDERS):
        return None
    return f"{folder}/.{name}{_SUFFIX}"


def checked_path(path: str) -> str | None:
    """The file whose checksum this one holds, if it holds one."""
    folder, _, name = path.rpartition("/")
    is_checksum = name.startswith(".") and name.endswith(_SUFFIX)
    return f"{folder}/{name[1 : -len(_SUFFIX)]}" if is_checksum else None


def _tail_bytes(end: memoryview | bytes) -> int:
    length: int = _END.unpack(end[-_END.size :])[0] if len(end) >= _END.size else 0
    return length + _END.size
