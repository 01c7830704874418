"""The tasks that turn a surveyed file into a recording's files."""

from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np
import pyarrow as pa

from smile_core.arrays import Floats
from smile_core.errors import InvalidError
from smile_core.keys import RATE_HZ, SEGMENT_SAMPLES, SEGMENTS_PER_HOUR
from smile_core.recording import StoredRecording
from smile_core.segments import PIECE_SEGMENTS, encode_hour, write_encoded
from smile_core.spectra import write_spectra
from smile_core.store import Store
from smile_workers.ingest.contents import Cursor
from smile_workers.ingest.plans import Plan
from smile_workers.ingest.resampling import input_range, resample
from smile_workers.ingest.sources import open_source
from smile_workers.overview import write_overview
from smile_workers.spectra import chain_spectra
from smile_workers.stretches import make_stretches
from smile_workers.trends import measure, store_trends

_SPAN_SAMPLES = 2**18  # Of the fastest signal, so that memory does not grow with the rate.
# Past this a value is a recorder's mark for "missing", and does not fit the store.
_LARGEST_UV = 1e8


def convert_hours(
    store: Store, plan: Plan, recording: StoredRecording, hours: Sequence[tuple[int, int]]
) -> str | None:
    """Store the segments and spectra of adjoining hours. Returns the reason if that cannot be."""
    if recording.segments > SEGMENTS_PER_HOUR:
        pa.default_memory_pool().release_unused()  # Or this task's blocks add to the last one's.
    try:
        # While the disk or the bucket takes one hour's samples, the next hour is converted.
        with open_source(store, plan.source) as file, ThreadPoolExecutor(1) as writer:
            cursor = plan.layout.cursor(file, list(plan.samples_per_record))
            writing: Future[None] | None = None
            for first, count in hours:
                indices = range(first, first + count)
                parquet, power_db, measures = _converted(plan, cursor, recording, indices)
                if writing:
                    writing.result()
                write_spectra(store, recording, first, power_db, measures)
                writing = writer.submit(write_encoded, store, recording, first, parquet)
                del parquet
            if writing:
                writing.result()
    except InvalidError as error:
        return str(error)
    return None


def _converted(
    plan: Plan, cursor: Cursor, recording: StoredRecording, indices: range
) -> tuple[memoryview, Floats, Floats]:
    """An hour's file, spectra and measures, made a few minutes at a time to stay in the cache."""
    power_db, measures = [], []

    def pieces() -> Iterator[Floats]:
        for first in indices[::PIECE_SEGMENTS]:
            count = min(PIECE_SEGMENTS, indices.stop - first)
            piece_uv = read_samples(plan, cursor, first * SEGMENT_SAMPLES, count * SEGMENT_SAMPLES)
            power_db.append(chain_spectra(piece_uv, recording.channels))
            measures.append(measure(piece_uv, recording.channels, power_db[-1]))
            yield piece_uv

    parquet = encode_hour(recording, indices.start, pieces())
    return parquet, np.concatenate(power_db), np.concatenate(measures)


def finish_recording(store: Store, recording: StoredRecording) -> int:
    """Make what needs all of a recording's spectra. Returns the number of stretches."""
    write_overview(store, recording)
    store_trends(store, recording)
    return make_stretches(store, recording)


def convert_whole(store: Store, files: Sequence[tuple[Plan, StoredRecording]]) -> list[int | str]:
    """For each short file, its number of stretches or the reason for refusing it."""
    return [
        convert_hours(store, plan, recording, list(recording.hours()))
        or finish_recording(store, recording)
        for plan, recording in files
    ]


def read_samples(plan: Plan, cursor: Cursor, first: int, count: int) -> Floats:
    """`(channels, samples)` at 200 Hz in microvolts, with NaN in gaps and past the end."""
    samples_uv = np.empty((len(plan.channels), count), np.float32)
    spans = list(_spans(plan, first, first + count))
    if [(start, stop) for _, start, stop in spans] != [(first, first + count)]:
        samples_uv.fill(np.nan)
    with np.errstate(over="ignore", invalid="ignore"):
        for run, start, stop in spans:
            onset = int(plan.timeline.run_onset[run])
            signals = _read_span(plan, cursor, run, start - onset, stop - start)
            for row, terms in zip(samples_uv, plan.channels.values(), strict=True):
                target = row[start - first : stop - first]
                np.multiply(signals[terms[0][0]], terms[0][1], out=target)
                for signal, factor in terms[1:]:
                    target += signals[signal] * factor
                if not -_LARGEST_UV <= target.min() <= target.max() <= _LARGEST_UV:
                    target[np.abs(target) > _LARGEST_UV] = np.nan
    for start, stop, channel in plan.missing:
        if start < first + count and stop > first:
            rows = [channel in (None, name) for name in plan.channels]
            samples_uv[rows, max(start - first, 0) : stop - first] = np.nan
    return samples_uv


def _spans(plan: Plan, first: int, stop: int) -> Iterator[tuple[int, int, int]]:
    """(run, start, stop) of the signal within a range of samples at 200 Hz."""
    fastest_hz = max(RATE_HZ, float(max(map(plan.rate_hz, plan.samples_per_record))))
    step = int(_SPAN_SAMPLES * RATE_HZ / fastest_hz)
    onsets = plan.timeline.run_onset
    for run in range(np.searchsorted(onsets, first, "right") - 1, np.searchsorted(onsets, stop)):
        end = min(stop, int(onsets[run]) + plan.timeline.run_samples(run))
        for start in range(max(first, int(onsets[run])), end, step):
            yield run, start, min(start + step, end)


def _read_span(plan: Plan, cursor: Cursor, run: int, first: int, count: int) -> dict[int, Floats]:
    """Each signal at 200 Hz, for `count` samples from a run's `first`."""
    widths, records = plan.samples_per_record, plan.timeline.run_records(run)
    ranges = {}
    for signal, width in widths.items():
        start, stop = input_range(plan.rate_hz(signal), first, count)
        ranges[signal] = max(start, 0), min(stop, records * width)
    low = min(start // widths[signal] for signal, (start, _) in ranges.items())
    high = max(-(-stop // widths[signal]) for signal, (_, stop) in ranges.items())
    raw = cursor.read(int(plan.timeline.run_first[run]) + low, high - low)
    signals = {}
    for (signal, (start, stop)), values in zip(ranges.items(), raw, strict=True):
        inside = values[start - low * widths[signal] : stop - low * widths[signal]]
        signals[signal] = resample(inside, start, plan.rate_hz(signal), first, count)
    return signals
