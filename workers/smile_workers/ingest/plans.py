"""How to get a recording's channels out of its file."""

from dataclasses import dataclass
from fractions import Fraction

from smile_workers.ingest.contents import Layout, Timeline
from smile_workers.ingest.sources import Source


@dataclass(frozen=True, kw_only=True)
class Plan:
    source: Source
    layout: Layout
    timeline: Timeline
    samples_per_record: dict[int, int]
    """Of each signal in use, by its position in the file."""
    channels: dict[str, tuple[tuple[int, float], ...]]
    """Each as a sum of (a signal's position, the factor that gives microvolts)."""

    missing: list[tuple[int, int, str | None]]
    """What the file marks as filled in: (start, stop) at 200 Hz, and a channel or None for all."""

    def rate_hz(self, signal: int) -> Fraction:
        return self.samples_per_record[signal] / self.timeline.record_s

    @property
    def seek_s(self) -> float:
        """How much signal a worker may have to decode and drop to start in mid-file."""
        return float(self.layout.seek_records * self.timeline.record_s)
