"""The weights from which training can start."""

from enum import StrEnum


class Start(StrEnum):
    DAY_ZERO = "day-zero"
    """The shipped model, or scratch for a kind or preset that has none."""
    CURRENT = "current"
    SCRATCH = "scratch"
