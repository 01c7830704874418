"""Continuous recordings of a group of simulated patients, streamed or written to files."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from itertools import chain, groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from smile_core.electrodes import ELECTRODES
from smile_core.errors import InvalidError
from smile_core.keys import MAX_SEGMENTS, RATE_HZ, SEGMENT_S, SEGMENTS_PER_HOUR, recording_id
from smile_core.store import Store
from smile_workers.simulator.patient import Episode, SimulatedPatient
from smile_workers.simulator.sampling import Sampler
from smile_workers.simulator.scene import Site
from smile_workers.simulator.varied.patient import VariedPatient

TRUTH_FILE = "truth.csv"
# Neighbours in this ring tend to occur in one patient.
_RING = ("lpd", "seizure", "lrda", "grda", "gpd")
_SHORTEST_SEGMENTS = 8
_LONGEST_SEGMENTS = 240
_LONGEST_SEIZURE_SEGMENTS = 75
_FIRST_START = datetime(2020, 1, 1, 8)


@dataclass(frozen=True)
class Cohort:
    mix: Mapping[str, float] = field(default_factory=lambda: dict.fromkeys(_RING, 0.06))
    """Each pattern's share of the time, over all patients. The rest is Other."""
    patterns_each: int = 3
    """How many of the five patterns one patient has."""
    episode_s: float = 120.0
    """How long a pattern typically lasts."""
    site: Site = field(default_factory=Site)
    prefix: str = "sim"
    """Begins each patient's id."""
    patient: type[SimulatedPatient] = SimulatedPatient
    fade_s: float = 0.5
    """How long one episode takes to give way to the next."""

    def __post_init__(self) -> None:
        shares = self.mix.values()
        if set(self.mix) - set(_RING) or min(shares, default=0) < 0 or not sum(shares) <= 1:
            raise InvalidError(f"A mix gives shares of {', '.join(_RING)} that sum to 1 or less.")
        if not 1 <= self.patterns_each <= len(_RING):
            raise InvalidError(f"A patient has from 1 to {len(_RING)} patterns.")
        if not 0 <= self.fade_s <= SEGMENT_S:
            raise InvalidError(f"A fade lasts from 0 to {SEGMENT_S} seconds.")


DEFAULT = Cohort()
RICH = Cohort(dict.fromkeys(_RING, 0.13), patterns_each=5, episode_s=30, site=Site(salience=1.3))
"""Every patient shows all six classes within three minutes."""
UNLIKE = Cohort(
    site=Site(
        salience=0.75, bluntness=1.5, artifacts=1.8, backward=0.6, mains_hz=50, high_pass_hz=1
    ),
    prefix="far",
)
"""Another hospital: fainter, blunter and more posterior patterns, more artifact, another filter."""
VARIED = Cohort(prefix="var", patient=VariedPatient, fade_s=2)
"""Healthy waking and sleep, subtler patterns, more kinds of seizure, and states that drift."""


class Truth(NamedTuple):
    recording: str
    onset_s: int
    duration_s: int
    label: str


def recording_name(number: int, seed: int, cohort: Cohort = DEFAULT) -> str:
    """The seed is in the patient's id, since another seed makes other patients."""
    return recording_id(f"{cohort.prefix}{seed}-{number + 1:03d}", _FIRST_START + timedelta(number))


def episodes(number: int, hours: float, seed: int, cohort: Cohort = DEFAULT) -> Iterator[Episode]:
    """The recording of patient `number`, from 0, in adjoining episodes of whole segments."""
    patient = cohort.patient(seed, number, cohort.site)
    fade = np.linspace(0, np.pi / 2, round(cohort.fade_s * RATE_HZ), dtype=np.float32)
    onset_s, tail = 0, None
    for label, segments in timeline(number, hours, seed, cohort):
        samples = segments * SEGMENT_S * RATE_HZ
        episode = patient.episode(label, samples + len(fade), onset_s)
        signal = episode.samples_uv
        if tail is not None:
            signal[:, : len(fade)] = signal[:, : len(fade)] * np.sin(fade) + tail * np.cos(fade)
        faded_s, end_s = onset_s + len(fade) / RATE_HZ / 2, onset_s + segments * SEGMENT_S
        discharges = [d for d in episode.discharges if faded_s <= d.time_s < end_s]
        onset_s, tail = end_s, signal[:, samples:]
        yield replace(episode, samples_uv=signal[:, :samples], discharges=discharges)


def write_cohort(
    out: Path,
    patients: int,
    hours: float,
    seed: int,
    cohort: Cohort = DEFAULT,
    report: Callable[[float], None] = lambda fraction: None,
    files: int = 1,
) -> list[Truth]:
    """Write `<patient>/<recording>.parquet` for each patient, and the truth, which is returned.

    With several `files`, each adjoins the last, and begins with an episode.
    """
    each_s = _segments(hours) * SEGMENT_S
    folder, done_s = Store(out), 0
    truth: list[Truth] = []
    schema = pa.schema([(name, pa.float32()) for name in ELECTRODES], {"smile.simulated": "true"})
    for number in range(patients):
        patient = recording_name(number, seed, cohort).partition("_")[0]
        whole = episodes(number, hours, seed, cohort)
        for _, part in groupby(whole, lambda episode: episode.onset_s * files // each_s):
            first, spans = next(part), []
            start = _FIRST_START + timedelta(number, first.onset_s)
            recording = recording_id(patient, start)
            with (
                folder.create(f"{patient}/{recording}.parquet") as file,
                pq.ParquetWriter(file, schema, compression="none", use_dictionary=False) as writer,
            ):
                for episode in chain([first], part):
                    writer.write_table(pa.table(list(episode.samples_uv), schema=schema))
                    onset_s = int(episode.onset_s - first.onset_s)
                    spans.append(Truth(recording, onset_s, int(episode.duration_s), episode.label))
                    done_s += spans[-1].duration_s
                    report(done_s / (patients * each_s))
            truth.extend(_merged(spans))
    rows = ["recording,onset,duration,label", *(",".join(map(str, row)) for row in truth)]
    folder.write_bytes(TRUTH_FILE, "".join(f"{row}\n" for row in rows).encode())
    return truth


def _merged(spans: Iterable[Truth]) -> Iterator[Truth]:
    for _, group in groupby(spans, lambda span: span.label):
        run = list(group)
        yield run[0]._replace(duration_s=sum(span.duration_s for span in run))


def _segments(hours: float) -> int:
    if not (math.isfinite(hours) and 1 <= round(hours * SEGMENTS_PER_HOUR) <= MAX_SEGMENTS):
        raise InvalidError(
            f"A recording cannot last {hours:g} hours. "
            f"Give from 0.001 to {MAX_SEGMENTS // SEGMENTS_PER_HOUR}."
        )
    return round(hours * SEGMENTS_PER_HOUR)


def timeline(
    number: int, hours: float, seed: int, cohort: Cohort = DEFAULT
) -> Iterator[tuple[str, int]]:
    """Each episode's class and length in segments. Every two hours hold the patient's own mix."""
    sampler = SimulatedPatient(seed, number, cohort.site).sampler("timeline")
    segments, each = _segments(hours), cohort.patterns_each
    own = [_RING[(number * each + step) % len(_RING)] for step in range(each)]
    shares = {
        name: cohort.mix.get(name, 0) * len(_RING) / each * sampler.uniform(0.8, 1.2)
        for name in own
    }
    typical = cohort.episode_s / SEGMENT_S
    for first in range(0, segments, 2 * SEGMENTS_PER_HOUR):
        left = block = min(2 * SEGMENTS_PER_HOUR, segments - first)
        spans = []
        for name, share in shares.items():
            # A share too small for one episode gets one by chance, which keeps the mix on average.
            budget = round(share * block)
            if budget < _SHORTEST_SEGMENTS:
                budget = _SHORTEST_SEGMENTS * sampler.bernoulli(share * block / _SHORTEST_SEGMENTS)
            budget = min(budget, left) if left >= _SHORTEST_SEGMENTS else 0
            longest = _LONGEST_SEIZURE_SEGMENTS if name == "seizure" else _LONGEST_SEGMENTS
            spans += [
                (name, n) for n in _split(sampler, budget, min(typical, longest / 2), longest)
            ]
            left -= budget
        spans += [("other", n) for n in _split(sampler, left, typical, _LONGEST_SEGMENTS)]
        yield from (spans[index] for index in sampler.rng.permutation(len(spans)))


def _split(sampler: Sampler, segments: int, typical: float, longest: int) -> Iterator[int]:
    while segments:
        length = int(np.clip(typical * sampler.lognormal(0.6), _SHORTEST_SEGMENTS, longest))
        length = segments if segments - length < _SHORTEST_SEGMENTS else length
        yield length
        segments -= length
