"""Running a model over whole recordings, an hour or a handful of clips to a task."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

from sqlalchemy.orm import Session

from smile_backend.jobs.context import JobContext
from smile_backend.models.batching import batches
from smile_backend.recordings.tables import Recording
from smile_core.errors import DamagedError
from smile_core.keys import SEGMENTS_PER_HOUR
from smile_core.recording import StoredRecording
from smile_workers.models.scoring import Hour

T = TypeVar("T")

_HOUR_OVERHEAD_SEGMENTS = 20


class Sweep:
    """A damaged recording does not stop the others. `failing` follows its id in the error."""

    def __init__(self, context: JobContext, message: str, failing: str) -> None:
        self._context, self._message, self._failing = context, message, failing
        self.failures: list[DamagedError] = []

    def over(
        self,
        recordings: list[StoredRecording],
        task: Callable[..., Sequence[T | DamagedError]],
        *arguments: Any,
    ) -> Iterator[dict[StoredRecording, list[T]]]:
        """After each task, the recordings that it finished, with their hours' outcomes in order.

        The task takes the store, `arguments` and some hours, and gives an outcome for each hour.
        """
        hours = (Hour(each, *hour) for each in recordings for hour in each.hours())
        groups = batches(hours, lambda h: h.count + _HOUR_OVERHEAD_SEGMENTS, SEGMENTS_PER_HOUR)
        calls = ((self._context.store, *arguments, group) for group in groups)
        partial: dict[str, dict[int, T]] = defaultdict(dict)
        for done, (position, outcomes) in enumerate(self._context.run_each(task, calls), 1):
            self._context.report(done / len(groups), self._message)
            finished = {}
            for hour, outcome in zip(groups[position], outcomes, strict=True):
                recording = hour.recording
                if isinstance(outcome, DamagedError):
                    self._note_failure(recording, outcome)
                    continue
                partial[recording.id][hour.first] = outcome
                if len(partial[recording.id]) * SEGMENTS_PER_HOUR >= recording.segments:
                    by_first = partial.pop(recording.id)
                    finished[recording] = [by_first[first] for first in sorted(by_first)]
            yield finished

    def raise_failure(self) -> None:
        if self.failures:
            raise self.failures[0]

    def _note_failure(self, recording: StoredRecording, error: DamagedError) -> None:
        """Files that went because the recording was replaced or deleted meanwhile are no fault."""
        with self._context.home.read() as session:
            if is_unchanged(session, recording):
                self.failures.append(DamagedError(f"{recording.id} {self._failing}. {error}"))


def is_unchanged(session: Session, recording: StoredRecording) -> bool:
    row = session.get(Recording, recording.id)
    return row is not None and row.deleted_at is None and row.revision == recording.revision
