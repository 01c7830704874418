"""Sharing an import among the workers: short files in batches, and long ones by the hour."""

from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, wait
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from smile_backend.ingest.allocating import Accepted
from smile_backend.jobs.context import JobContext
from smile_core.arrays import Ints
from smile_core.keys import SEGMENTS_PER_HOUR
from smile_workers.ingest.contents import ReadOptions
from smile_workers.ingest.converting import convert_hours, convert_whole, finish_recording
from smile_workers.ingest.sources import Source, blocks_to_hash, hash_block, source_hash
from smile_workers.ingest.surveying import Refusal, Survey, survey_files
from smile_workers.overview import write_overview
from smile_workers.stretches import blocks, cut_block, make_stretches
from smile_workers.trends import store_trends

SURVEY_SHARE = 0.15
_BATCH_FILES = 32
_BATCH_BYTES = 32 * 2**20
_TASK_HOURS = 6
_DRAIN_S = 15


def survey_all(
    context: JobContext, sources: Sequence[Source], options: ReadOptions
) -> list[Survey | Refusal]:
    groups = list(
        _batches([source.total_size for source in sources], _BATCH_BYTES, context.workers)
    )
    calls = (
        (context.store, [(sources[at], f"{context.scratch}/text/{at}") for at in group], options)
        for group in groups
    )
    found: dict[int, Survey | Refusal] = {}
    for position, surveys in context.run_each(survey_files, calls):
        found.update(zip(groups[position], surveys, strict=True))
        fraction = SURVEY_SHARE * len(found) / len(sources)
        context.report(fraction, f"Checked {len(found):,} of {len(sources):,} files")
    return _with_hashes(context, sources, [found[at] for at in range(len(sources))])


def _with_hashes(
    context: JobContext, sources: Sequence[Source], surveys: list[Survey | Refusal]
) -> list[Survey | Refusal]:
    blocks = [
        (at, file, block)
        for at, survey in enumerate(surveys)
        if isinstance(survey, Survey) and survey.hash is None
        for file, block in blocks_to_hash(sources[at])
    ]
    digests: dict[int, dict[int, str]] = defaultdict(dict)
    calls = ((context.store, file, block) for _, file, block in blocks)
    for done, (position, digest) in enumerate(context.run_each(hash_block, calls)):
        digests[blocks[position][0]][position] = digest
        context.report(SURVEY_SHARE, f"Looking for duplicates: {done / len(blocks):.0%}")
    return [
        replace(survey, hash=source_hash([digest for _, digest in sorted(digests[at].items())]))
        if isinstance(survey, Survey) and at in digests
        else survey
        for at, survey in enumerate(surveys)
    ]


@dataclass(frozen=True)
class _Task:
    call: Callable[[], Any]
    on_result: Callable[[Any], None]
    segments: int = 0


class Conversion:
    """A file's outcome is its number of stretches, or the reason for refusing it."""

    def __init__(self, context: JobContext, files: Sequence[Accepted]) -> None:
        self._context, self._files = context, files
        self._running: dict[Future[Any], _Task] = {}
        self._finishing: deque[_Task] = deque()
        self._parts_left: dict[int, int] = {}
        self._faults: defaultdict[int, dict[int, str]] = defaultdict(dict)
        self._outcomes: dict[int, int | str] = {}

    def outcomes(self) -> Iterator[list[tuple[Accepted, int | str]]]:
        """A few at a time, in the order of the files, so that the split never depends on timing."""
        tasks, given, segments = self._tasks(), 0, 0
        total = sum(file.recording.segments for file in self._files)
        while self._submit(tasks):
            for future in self._context.wait_for_any(self._running):
                task = self._running.pop(future)
                task.on_result(future.result())
                segments += task.segments
            self._submit(tasks)
            while given in self._outcomes:
                first = given
                while given in self._outcomes and given - first < _BATCH_FILES:
                    given += 1
                yield [(self._files[at], self._outcomes.pop(at)) for at in range(first, given)]
            fraction = SURVEY_SHARE + (1 - SURVEY_SHARE) * segments / total
            self._context.report(fraction, f"Imported {given:,} of {len(self._files):,} files")

    def stop(self) -> None:
        """Let tasks end, so that no file appears after the clean-up.

        None is cancelled: Dask agrees to that even for a task that has begun, and lets it write on.
        """
        wait(self._running, _DRAIN_S)

    def _submit(self, tasks: Iterator[_Task]) -> bool:
        while len(self._running) <= self._context.workers:
            task = self._finishing.popleft() if self._finishing else next(tasks, None)
            if task is None:
                break
            self._running[self._context.submit(task.call)] = task
        return bool(self._running)

    def _tasks(self) -> Iterator[_Task]:
        sizes = [file.recording.segments for file in self._files]
        groups = _batches(sizes, SEGMENTS_PER_HOUR, self._context.workers)
        # Long files go first, so that short ones fill the time that their last step takes.
        # That holds only among neighbours, since outcomes are given in the order of the files.
        for group in sorted(groups, key=lambda g: (g[0] // _BATCH_FILES, -sizes[g[0]])):
            if sizes[group[0]] > SEGMENTS_PER_HOUR:
                yield from self._parts(group[0])
                continue
            files = [(self._files[at].survey.plan, self._files[at].recording) for at in group]
            yield _Task(
                partial(convert_whole, self._context.store, files),
                partial(self._whole_done, group),
                sum(sizes[at] for at in group),
            )

    def _parts(self, at: int) -> Iterator[_Task]:
        plan, recording = self._files[at].survey.plan, self._files[at].recording
        hours, workers = list(recording.hours()), self._context.workers
        # A file that is dear to enter in the middle is entered as seldom as keeps all workers busy.
        longest = max(_TASK_HOURS, int(plan.seek_s // 3600))
        count = self._parts_left[at] = min(
            -(-len(hours) // (longest * workers)) * workers, len(hours)
        )
        for number in range(count):
            part = hours[number * len(hours) // count : (number + 1) * len(hours) // count]
            yield _Task(
                partial(convert_hours, self._context.store, plan, recording, part),
                partial(self._part_done, at, number),
                sum(segments for _, segments in part),
            )

    def _whole_done(self, group: range, outcomes: list[int | str]) -> None:
        self._outcomes.update(zip(group, outcomes, strict=True))

    def _part_done(self, at: int, number: int, fault: str | None) -> None:
        self._parts_left[at] -= 1
        if fault:
            self._faults[at][number] = fault
        if self._parts_left[at]:
            return
        if at in self._faults:
            self._outcomes[at] = min(self._faults[at].items())[1]
        else:
            self._finish(at)

    def _finish(self, at: int) -> None:
        store, recording = self._context.store, self._files[at].recording
        settle = partial(self._outcomes.__setitem__, at)
        if len(blocks(recording)) == 1:
            self._finishing.append(_Task(partial(finish_recording, store, recording), settle))
            return
        calls: list[Callable[[], Ints | None]] = [
            partial(write_overview, store, recording),
            partial(store_trends, store, recording),
            *(partial(cut_block, store, recording, block) for block in blocks(recording)),
        ]
        results: list[Ints | None] = []

        def gather(result: Ints | None) -> None:
            results.append(result)
            if len(results) == len(calls):
                cuts = [cut for cut in results if cut is not None]
                last = partial(make_stretches, store, recording, cuts)
                self._finishing.append(_Task(last, settle))

        self._finishing.extend(_Task(call, gather) for call in calls)


def _batches(sizes: Sequence[int], limit: int, workers: int) -> Iterator[range]:
    """Adjoining positions whose sizes stay within `limit`. One that is larger stands alone."""
    most = min(_BATCH_FILES, -(-len(sizes) // workers))
    first, total = 0, 0
    for at, size in enumerate(sizes):
        if at > first and (total + size > limit or at - first >= most):
            yield range(first, at)
            first, total = at, 0
        total += size
    if sizes:
        yield range(first, len(sizes))
