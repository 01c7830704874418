"""The task that says what would be made of a file, without making it."""

import hashlib
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime

import numpy as np

from smile_core.arrays import Floats
from smile_core.electrodes import EKG
from smile_core.errors import InvalidError
from smile_core.folding import fold
from smile_core.keys import RATE_HZ, SEGMENT_S, SEGMENT_SAMPLES
from smile_core.store import Store
from smile_workers.ingest.channels import choose_channels
from smile_workers.ingest.contents import (
    MAX_RATE_HZ,
    MIN_RATE_HZ,
    Annotation,
    Contents,
    NotARecordingError,
    ReadOptions,
    Signal,
    Timeline,
)
from smile_workers.ingest.edf_annotations import split_gap_marks
from smile_workers.ingest.formats import read_contents
from smile_workers.ingest.limits import check_duration
from smile_workers.ingest.plans import Plan
from smile_workers.ingest.sources import (
    HASH_BLOCK_BYTES,
    Source,
    blocks_to_hash,
    hash_block,
    open_source,
    source_hash,
)
from smile_workers.ingest.units import choose_scales, second_amplitudes

READER_VERSION = 2
_PROBES = 5
_PROBE_S = 20
_PROBE_REACH_RECORDS = 500_000
_NOBODY = re.compile(
    r"x*|0+|-1|n/?a|none|null|unknown|no ?name|anon[a-z]*|de-?identified|removed|"
    r"patient|subject|\W+"
)


@dataclass(frozen=True, kw_only=True)
class Survey:
    plan: Plan
    segments: int
    start: datetime | None
    simulated: bool
    left_out: list[str]
    annotations: list[Annotation]
    warnings: list[str]
    hash: str | None
    """None for a file of several blocks, which other tasks hash side by side."""
    identity: dict[str, bytes] = field(default_factory=dict, repr=False)
    """Digests of the header's `code` and `name`, to compare with other files'. Never stored."""


@dataclass(frozen=True)
class Refusal:
    reason: str
    is_recording: bool = True
    hash: str | None = None
    """Of a short file, which may be a duplicate of one that was read with other options."""


def survey_files(
    store: Store, files: Sequence[tuple[Source, str]], options: ReadOptions
) -> list[Survey | Refusal]:
    """Each source comes with a folder of the store that its reader may use."""
    outcomes: list[Survey | Refusal] = []
    for source, scratch in files:
        try:
            outcomes.append(survey(store, source, scratch, options))
        except NotARecordingError as error:
            outcomes.append(Refusal(str(error), is_recording=False))
        except InvalidError as error:
            outcomes.append(Refusal(str(error), hash=_short_hash(store, source)))
    return outcomes


def survey(store: Store, source: Source, scratch: str, options: ReadOptions) -> Survey:
    contents = read_contents(store, source, scratch, options)
    timeline = contents.timeline
    signals = [_with_rate_checked(signal, timeline) for signal in contents.signals]
    signals = _without_bad(signals, source, options)
    choice = choose_channels(signals, options.channels)
    _check_length(timeline)
    used = sorted({at for terms in choice.channels.values() for at, _ in terms})
    heart = {at for at, _ in choice.channels.get(EKG, ())}
    scales = choose_scales(contents, _amplitudes(store, contents, used), heart, options.unit)
    channels = {
        name: tuple((at, sign * scales.to_uv[at]) for at, sign in terms)
        for name, terms in choice.channels.items()
        if all(at in scales.to_uv for at, _ in terms)
    }
    widths = {at: signals[at].samples_per_record for terms in channels.values() for at, _ in terms}
    missing, annotations = split_gap_marks(contents.annotations)
    return Survey(
        plan=Plan(
            source=contents.source,
            layout=contents.layout,
            timeline=timeline,
            samples_per_record=widths,
            channels=channels,
            missing=missing,
        ),
        segments=-(-timeline.samples // SEGMENT_SAMPLES),
        start=contents.start,
        simulated=contents.simulated,
        left_out=[s.label for at, s in enumerate(signals) if s.label and at not in widths],
        annotations=annotations,
        warnings=[*contents.warnings, *_gaps(timeline), *choice.warnings, *scales.warnings],
        hash=_short_hash(store, source),
        identity=_identity(contents),
    )


def _identity(contents: Contents) -> dict[str, bytes]:
    """What anonymisers leave in a field identifies nobody."""
    fields = {"code": contents.patient_code, "name": contents.patient_name}
    texts = {kind: fold(re.sub("[_,^]", " ", text or "")) for kind, text in fields.items()}
    return {
        kind: hashlib.sha256(text.encode()).digest()
        for kind, text in texts.items()
        if not all(map(_NOBODY.fullmatch, text.split())) and not _NOBODY.fullmatch(text)
    }


def _without_bad(signals: list[Signal], source: Source, options: ReadOptions) -> list[Signal]:
    """A channel that the user maps is wanted, whatever the set says of it."""
    bad = set(map(fold, source.bad_channels)) - set(map(fold, options.channels))
    fault = "is marked bad in the set's channels.tsv"
    return [replace(s, fault=fault) if fold(s.label) in bad else s for s in signals]


def _short_hash(store: Store, source: Source) -> str | None:
    with suppress(InvalidError):
        if source.total_size <= HASH_BLOCK_BYTES:
            return source_hash([hash_block(store, *each) for each in blocks_to_hash(source)])
    return None


def _with_rate_checked(signal: Signal, timeline: Timeline) -> Signal:
    rate_hz = float(signal.samples_per_record / timeline.record_s)
    if signal.fault or MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
        return signal
    fault = f"is sampled at {rate_hz:.3g} Hz, outside {MIN_RATE_HZ} to {MAX_RATE_HZ:,} Hz"
    return replace(signal, fault=fault)


def _check_length(timeline: Timeline) -> None:
    check_duration(timeline)
    signal_s = float(timeline.records * timeline.record_s)
    if round(signal_s * RATE_HZ) < SEGMENT_SAMPLES:
        raise InvalidError(
            f"The file holds {signal_s:.3g} s of signal, which is shorter than one segment "
            f"({SEGMENT_S} s). Export a longer piece."
        )


def _gaps(timeline: Timeline) -> list[str]:
    count = len(timeline.run_first) - 1
    missing_s = timeline.samples / RATE_HZ - float(timeline.records * timeline.record_s)
    gaps = "1 gap" if count == 1 else f"{count:,} gaps"
    message = f"{missing_s:,.6g} s are missing in {gaps}. Later samples keep their time."
    return [message] if count else []


def _amplitudes(store: Store, contents: Contents, used: list[int]) -> dict[int, float]:
    """Each signal's typical amplitude in its own numbers, from a few places. NaN if it is flat."""
    timeline = contents.timeline
    widths = [contents.signals[at].samples_per_record for at in used]
    count = max(min(int(_PROBE_S / timeline.record_s), 2**18 // max(widths)), 1)
    found: list[list[Floats]] = [[] for _ in used]
    with open_source(store, contents.source) as file, np.errstate(over="ignore", invalid="ignore"):
        cursor = contents.layout.cursor(file, used)
        for first in _probe_places(timeline.records, count, contents.layout.seek_records):
            signals = cursor.read(first, min(count, timeline.records - first))
            for seconds, values, width in zip(found, signals, widths, strict=True):
                seconds.append(second_amplitudes(values, float(width / timeline.record_s)))
    joined = (np.concatenate(seconds) for seconds in found)
    return {
        at: float(np.median(seconds)) if len(seconds) else np.nan
        for at, seconds in zip(used, joined, strict=True)
    }


def _probe_places(records: int, count: int, seek_records: int) -> range:
    """Evenly spread, at places that are cheap to reach."""
    step = max(-(-records // _PROBES), count)
    if seek_records <= _PROBE_REACH_RECORDS // _PROBES:
        return range(0, records, step)
    if records > 2 * seek_records:
        return range(0, records, -(-step // seek_records) * seek_records)
    reach = min(records, _PROBE_REACH_RECORDS)
    return range(0, reach, max(reach // _PROBES, count))
