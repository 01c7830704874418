"""Grouping small pieces of work, so that each task is worth sending to a worker."""

from collections.abc import Callable, Iterable
from typing import TypeVar

T = TypeVar("T")


def batches(pieces: Iterable[T], size: Callable[[T], int], limit: int) -> list[list[T]]:
    """In order. A batch stays within `limit`, unless it is one piece."""
    grouped: list[list[T]] = []
    total = 0
    for piece in pieces:
        if not grouped or total + size(piece) > limit:
            grouped.append([])
            total = 0
        grouped[-1].append(piece)
        total += size(piece)
    return grouped
