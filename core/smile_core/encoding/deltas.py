"""Parquet's DELTA_BINARY_PACKED encoding of 32-bit integers, for many pages at once.

A page is a header and then blocks of differences. A block is its least difference, a width, and
what each difference has above the least, in that many bits. All arithmetic wraps at 32 bits.
"""

import numpy as np
from numpy.typing import NDArray

from smile_core.arrays import Ints
from smile_core.encoding.thrift import signed, unsigned

_BLOCK = 128
_OPENING = unsigned(_BLOCK) + unsigned(1)  # One miniblock a block.
_LONGEST_VARINT = 5


def delta_pages(values: NDArray[np.int32], counts: Ints) -> list[bytes]:
    """A page for each row of `(pages, values)`, of its first `counts` values."""
    pages, length = values.shape
    per_page = -(-(length - 1) // _BLOCK)
    deltas = np.empty((pages, per_page * _BLOCK), np.int32)
    np.subtract(values[:, 1:], values[:, :-1], out=deltas[:, : length - 1])
    deltas[:, length - 1 :] = 0
    content, edges = _blocks(deltas.reshape(-1, _BLOCK))
    first = np.arange(pages) * per_page
    spans = edges[first].tolist(), edges[first + (counts + _BLOCK - 2) // _BLOCK].tolist()
    return [
        b"".join([_OPENING, unsigned(count), signed(value), content[start:stop]])
        for count, value, start, stop in zip(
            counts.tolist(), values[:, 0].tolist(), *spans, strict=True
        )
    ]


def _blocks(deltas: NDArray[np.int32]) -> tuple[memoryview, Ints]:
    """The rows of `(blocks, 128)` encoded end to end, and where each begins. Spoils `deltas`."""
    least = deltas.min(axis=1)
    deltas -= least[:, None]
    above = deltas.view(np.uint32)
    widths = np.frexp(above.max(axis=1).astype(np.float64))[1]
    zigzag = ((least << 1) ^ (least >> 31)).view(np.uint32).astype(np.int64)
    lengths = np.maximum(-(-np.frexp(zigzag)[1] // 7), 1)
    edges = np.concatenate([[0], np.cumsum(lengths + 1 + widths * (_BLOCK // 8))])
    content, starts = np.empty(edges[-1], np.uint8), edges[:-1]
    for place in range(_LONGEST_VARINT):
        septets = (zigzag >> 7 * place) & 0x7F | (lengths > place + 1) * 0x80
        content[starts[lengths > place] + place] = septets[lengths > place]
    content[starts + lengths] = widths
    for width in set(widths.tolist()) - {0}:
        rows, size = np.flatnonzero(widths == width), width * _BLOCK // 8
        at_every_byte = np.ndarray(len(content) - size + 1, f"V{size}", content, strides=(1,))
        bits = packed(above.take(rows, axis=0).ravel(), width)
        at_every_byte[starts[rows] + lengths[rows] + 1] = bits.view(f"V{size}")
    return content.data, edges


def packed(values: NDArray[np.uint32], width: int) -> NDArray[np.uint8]:
    """The low `width` bits of each value, end to end from the lowest. Values come in eights."""
    if width > 16:  # Only artifacts are this steep.
        by_byte = values.astype("<u4").view(np.uint8).reshape(-1, 4)
        bits = np.unpackbits(by_byte, axis=1, count=width, bitorder="little")
        return np.packbits(bits, bitorder="little")
    # Neighbours are read as one number, and the upper is moved down to where the lower ends.
    twos = values.astype("<u2").view("<u4")
    twos -= (twos >> 16) * (2**16 - 2**width)
    fours = twos.view("<u8")
    fours -= (fours >> 32) * (2**32 - 2 ** (2 * width))
    if width < 16:
        lower, upper = fours[0::2], fours[1::2]
        lower |= upper << 4 * width
        upper >>= 64 - 4 * width
    eights = np.ndarray(len(values) // 8, f"V{width}", fours, strides=(16,))
    return eights.copy().view(np.uint8)
