"""Opening a few row groups of a file of segments, without parsing the rest of its footer.

An hour's footer describes 2,500 column chunks, and parsing them all takes longer than decoding a
page of EEG. In Parquet's Thrift encoding every row group's description begins with the same bytes,
up to the name of its first column, so the footer can be cut there.
"""

import re
import struct

import pyarrow as pa
import pyarrow.parquet as pq

from smile_core.checksums import read_footer

# A list of column chunks, and the first one's offset, type, encodings and path.
_GROUP_OPENING = re.compile(
    rb"\x19(?:\xfc.|.)\x26\x00\x1c\x15\x0c\x19.{2,5}\x19\x18\x03key", re.DOTALL
)
_LONG_LIST = b"\x19\xfc"  # Its length follows, in one byte up to 127.
_END = struct.Struct("<I4s")


def footer_for(file: pa.NativeFile, groups: range) -> tuple[pq.FileMetaData, range]:
    """A footer that describes the row groups, and the numbers under which it has them."""
    footer = read_footer(file)
    if narrow := narrowed(footer, groups):
        footer, groups = narrow, range(len(groups))
    return pq.read_metadata(pa.BufferReader(footer)), groups


def narrowed(footer: bytes, groups: range) -> bytes | None:
    """A footer that begins with these groups. None if it is short, or not laid out as expected."""
    if not (opening := _GROUP_OPENING.search(footer)):
        return None
    head, *described = footer[: -_END.size].split(opening[0])
    count = len(described)
    if not groups.stop <= count < 128 or not head.endswith(_LONG_LIST + bytes([count])):
        return None
    # The last piece also holds the fields that follow the list.
    kept = [described[group] for group in sorted({*groups, count - 1})]
    body = opening[0].join([head[:-1] + bytes([len(kept)]), *kept])
    return body + _END.pack(len(body), b"PAR1")
