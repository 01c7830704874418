"""The 10-20 electrodes, the four chains, and the derivations that a recording can give.

A stored channel is an electrode (`t3`) or, where the file held nothing else, a derivation
(`f7-t3`).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from smile_core.arrays import Floats

SCALP = (
    *("fp1", "f3", "c3", "p3", "f7", "t3", "t5", "o1"),
    *("fz", "cz", "pz"),
    *("fp2", "f4", "c4", "p4", "f8", "t4", "t6", "o2"),
)
EKG = "ekg"
ELECTRODES = (*SCALP, EKG)

CHAINS = {
    "ll": ("fp1", "f7", "t3", "t5", "o1"),
    "rl": ("fp2", "f8", "t4", "t6", "o2"),
    "lp": ("fp1", "f3", "c3", "p3", "o1"),
    "rp": ("fp2", "f4", "c4", "p4", "o2"),
}
MIDLINE = ("fz", "cz", "pz")
RIGHT_TWINS = dict(zip(CHAINS["ll"] + CHAINS["lp"], CHAINS["rl"] + CHAINS["rp"], strict=True))
"""By each electrode on the left, its mirror image."""


@dataclass(frozen=True)
class Derivation:
    """One electrode minus another, as a signed sum of stored channels."""

    first: str
    second: str
    terms: tuple[tuple[int, int], ...]
    """(position among the stored channels, +1 or -1)."""

    @property
    def name(self) -> str:
        return f"{self.first}-{self.second}"

    def of(self, samples_uv: Floats) -> Floats:
        """From `(channels, ...)` to `(...)`."""
        total = np.zeros(samples_uv.shape[1:], np.float32)
        for channel, sign in self.terms:
            (np.add if sign > 0 else np.subtract)(total, samples_uv[channel], out=total)
        return total


def derivation(channels: Sequence[str], first: str, second: str) -> Derivation | None:
    """`first` minus `second` from the fewest stored channels, or None if they cannot give it."""
    # Each channel is an edge between two electrodes; a plain electrode's other end is the
    # recording's reference, written "". Any path from `first` to `second` sums to the derivation.
    edges: dict[str, list[tuple[str, int, int]]] = {}
    for position, channel in enumerate(channels):
        head, _, tail = channel.partition("-")
        edges.setdefault(head, []).append((tail, position, 1))
        edges.setdefault(tail, []).append((head, position, -1))
    paths: dict[str, tuple[tuple[int, int], ...]] = {first: ()}
    queue = [first]
    for node in queue:
        for neighbour, position, sign in edges.get(node, []):
            if neighbour not in paths:
                paths[neighbour] = (*paths[node], (position, sign))
                queue.append(neighbour)
    return Derivation(first, second, paths[second]) if second in paths else None


def join(channels: Sequence[str], electrodes: Sequence[str]) -> list[Derivation]:
    """The derivations along a line of electrodes, stepping over those that are absent."""
    joined = []
    for position, first in enumerate(electrodes):
        candidates = (derivation(channels, first, later) for later in electrodes[position + 1 :])
        if nearest := next(filter(None, candidates), None):
            joined.append(nearest)
    return joined


def chain_derivations(channels: Sequence[str]) -> dict[str, list[Derivation]]:
    """Each chain's derivations, front to back. A chain with under two electrodes has none."""
    return {chain: list(_joined(tuple(channels), chain)) for chain in CHAINS}


@lru_cache(maxsize=256)
def _joined(channels: tuple[str, ...], chain: str) -> tuple[Derivation, ...]:
    return tuple(join(channels, CHAINS[chain]))
