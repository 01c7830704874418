"""Where one recording's files lie in the store."""

from collections.abc import Iterator
from dataclasses import dataclass

from smile_core.keys import SEGMENTS_PER_HOUR, patient_of, segment_key


def patient_folder(patient: str) -> str:
    return f"patients/{patient}"


@dataclass(frozen=True)
class StoredRecording:
    """All that a task needs to find a recording's files."""

    id: str
    revision: str
    """A token for one reading of the source, so that a second reading never mixes with it."""
    segments: int
    channels: tuple[str, ...]

    @property
    def patient(self) -> str:
        return patient_of(self.id)

    @property
    def folder(self) -> str:
        return f"{patient_folder(self.patient)}/{self.id}/{self.revision}"

    def hour_path(self, kind: str, hour_first: int) -> str:
        return f"{self.folder}/{kind}/{segment_key(self.id, hour_first)}.parquet"

    def hours(self) -> Iterator[tuple[int, int]]:
        """Each hour's first index and its count of segments."""
        for hour_first, _, stop in self.pieces(0, self.segments):
            yield hour_first, stop

    def pieces(self, first: int, count: int) -> Iterator[tuple[int, int, int]]:
        """The part of a range that exists, as (an hour's first index, start row, stop row)."""
        start, stop = max(first, 0), min(first + count, self.segments)
        while start < stop:
            hour_first = start - start % SEGMENTS_PER_HOUR
            end = min(stop, hour_first + SEGMENTS_PER_HOUR)
            yield hour_first, start - hour_first, end - hour_first
            start = end
