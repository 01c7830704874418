"""How well the proposed frequency and side match the truth, on simulated windows of 10 s,
and how steady they are between overlapping windows of real clips."""

import csv
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow.parquet as pq
from scipy import signal, stats

from benchmarks.real_data import DATA
from smile_backend.terminal import print_table, say
from smile_core.arrays import Floats
from smile_core.descriptors import DISCHARGES, FREQUENCY_TOLERANCE_HZ, LATERALIZED
from smile_core.electrodes import ELECTRODES, SCALP
from smile_core.filters import filter_signal
from smile_core.keys import RATE_HZ
from smile_workers.describing.proposing import Measurement, measure
from smile_workers.simulator import head
from smile_workers.simulator.patient import SimulatedPatient
from smile_workers.simulator.scene import Site

LABELS = ("lpd", "gpd", "lrda", "grda")
CONDITIONS = {
    "usual": Site(),
    "blunt": Site(bluntness=1.6),
    "faint, with artifacts": Site(salience=0.7, artifacts=2),
    "heartbeat": Site(),
    "heartbeat, no EKG": Site(),
}
_WINDOW_S = 10
_HEARTBEAT_UV = 60
_EACH = 40
_STARTS_S = range(10, 31, 2)
"""Of the windows of a real clip, around the middle that the experts voted on."""
_SEED = 2
"""The method was developed on seed 1."""


class KnownWindow(NamedTuple):
    label: str
    samples_uv: Floats
    channels: tuple[str, ...]
    frequency_hz: float
    side: str | None


def known_windows(condition: str, label: str, count: int, seed: int) -> Iterator[KnownWindow]:
    """Each of another patient. The simulator mixes polyphasic and jittered trains into all."""
    first = (list(CONDITIONS).index(condition) * len(LABELS) + LABELS.index(label)) * 10_000
    for number in range(first, first + count):
        patient = SimulatedPatient(seed, number, CONDITIONS[condition])
        episode = patient.episode(label, _WINDOW_S * RATE_HZ)
        samples_uv = episode.samples_uv
        if condition.startswith("heartbeat"):
            rng = np.random.default_rng([seed, number])
            field = head.RIGHTWARD + head.FORWARD * rng.uniform(-0.7, 0.7)
            field = head.unit_bipolar(field + rng.normal(0, 0.12, len(SCALP)))
            beat = samples_uv[-1] / np.nanmax(samples_uv[-1])
            samples_uv[:-1] += head.project(field * _HEARTBEAT_UV, beat)
        channels = SCALP if condition.endswith("no EKG") else ELECTRODES
        side = ("left" if patient.lesion[0] < 0 else "right") if label.startswith("l") else None
        rate_hz = float(1 / np.median(np.diff(episode.cycles_s)))
        yield KnownWindow(label, samples_uv[: len(channels)], channels, rate_hz, side)


def baseline_hz(window: KnownWindow) -> float:
    """The peak of the envelope's autocorrelation for discharges, and of the spectrum for delta."""
    rows = np.nan_to_num(head.bipolar(window.samples_uv))
    if window.label not in DISCHARGES:
        hz, power = signal.welch(rows, RATE_HZ, nperseg=4 * RATE_HZ, nfft=16 * RATE_HZ)
        return float(hz[np.argmax(power.sum(axis=0) * ((hz >= 0.5) & (hz <= 4)))])
    envelope = np.abs(signal.hilbert(filter_signal(rows, (3, 20), None))).mean(axis=0)
    acf = signal.correlate(*[envelope - envelope.mean()] * 2)[len(envelope) - 1 :]
    shortest = RATE_HZ // 3
    return RATE_HZ / (shortest + int(np.argmax(acf[shortest : 3 * RATE_HZ])))


def scores(windows: list[KnownWindow]) -> tuple[str, ...]:
    """An abstention is wrong, and ranks lowest."""
    found = [measure(each.samples_uv, each.channels, each.label) for each in windows]
    true_hz = np.array([each.frequency_hz for each in windows])
    ours_hz = np.array([each.frequency_hz or 0 for each in found])
    plain_hz = np.array([baseline_hz(each) for each in windows])
    sides = [w.side == f.side for w, f in zip(windows, found, strict=True) if w.side]
    both = (ours_hz, plain_hz)
    return (
        "{:.2f} ({:.2f})".format(*(stats.spearmanr(hz, true_hz)[0] for hz in both)),
        "{:.0%} ({:.0%})".format(
            *(np.mean(abs(hz - true_hz) <= FREQUENCY_TOLERANCE_HZ) for hz in both)
        ),
        f"{np.mean(sides):.0%}",
        f"{np.mean(ours_hz == 0):.1%}",
    )


def real_clips() -> Iterator[tuple[str, list[Measurement]]]:
    """Those that most experts gave one of the four classes."""
    for row in csv.DictReader((DATA / "labels/icu-votes.csv").read_text().splitlines()):
        recording = row.pop("segment").rpartition("_")[0]
        label = max(row, key=lambda name: int(row[name])).removesuffix("_vote")
        if label in LABELS:
            table = pq.read_table(DATA / "icu" / recording.split("_")[0] / f"{recording}.parquet")
            samples_uv = np.array([table[name].to_numpy() for name in ELECTRODES], np.float32)
            cut = (samples_uv[:, at * RATE_HZ : (at + _WINDOW_S) * RATE_HZ] for at in _STARTS_S)
            yield label, [measure(each, ELECTRODES, label) for each in cut]


def steadiness(clips: list[tuple[str, list[Measurement]]]) -> tuple[object, ...]:
    hz = np.array([[each.frequency_hz or 0 for each in found] for _, found in clips])
    is_near = abs(hz - np.median(hz, axis=1, keepdims=True)) <= FREQUENCY_TOLERANCE_HZ
    sides = [[each.side for each in found] for label, found in clips if label in LATERALIZED]
    same = [max(map(own.count, ("left", "right"))) / len(own) for own in sides]
    return len(clips), *(f"{np.mean(each):.0%}" for each in (is_near, same, hz == 0))


def main() -> None:
    windows = {
        name: [each for label in LABELS for each in known_windows(name, label, _EACH, _SEED)]
        for name in CONDITIONS
    }
    print_table(
        ("", "Windows", "Spearman (baseline)", "Within 0.25 Hz (baseline)", "Side", "Abstained"),
        ((name, len(own), *scores(own)) for name, own in windows.items()),
    )
    if not DATA.exists():
        say("The real clips are not in ../shared/data, so they were not measured.")
        return
    clips = list(real_clips())
    print_table(
        ("Real", "Clips", "Within 0.25 Hz of the clip's median", "Its commoner side", "Abstained"),
        (
            (name, *steadiness([clip for clip in clips if (clip[0] in DISCHARGES) == is_periodic]))
            for name, is_periodic in (("discharges", True), ("delta", False))
        ),
    )


if __name__ == "__main__":
    main()
