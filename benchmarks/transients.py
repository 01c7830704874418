"""The detector of single discharges: the paper's dealing of work, its speed, and real ICU clips.

The ICU clips are development data: the simulator was compared with them, so figures on them are
optimistic. Nothing is fitted on them.
"""

import csv
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
from sklearn.metrics import roc_auc_score

from benchmarks.companions import labeled_home
from benchmarks.dealing import HEADINGS, REPEATS, dealing_rows
from benchmarks.real_data import DATA
from smile_backend.terminal import figure, print_table, say
from smile_core.arrays import Ints
from smile_core.classes import MODEL_CLASSES
from smile_core.electrodes import ELECTRODES
from smile_core.keys import (
    HALF_WINDOW,
    RATE_HZ,
    SEGMENT_S,
    SEGMENTS_PER_HOUR,
    WINDOW_SEGMENTS,
    parse_key,
    patient_of,
)
from smile_core.predictions import StoredModel
from smile_core.recording import StoredRecording
from smile_core.segments import write_segments
from smile_core.store import Store
from smile_workers.models.scoring import Hour
from smile_workers.models.transients.declaration import KIND, NAME
from smile_workers.models.transients.detections import discharges
from smile_workers.models.transients.detector import Detector, load_detector, trees_path
from smile_workers.models.transients.kind import learn
from smile_workers.models.transients.scanning import detect, rates_at, scan_hours
from smile_workers.models.transients.screening import Traces
from smile_workers.models.transients.simulated import COHORT, simulate
from smile_workers.simulator.cohort import episodes
from smile_workers.simulator.patterns import SEIZURE_RATE_HZ

_MODEL = StoredModel("benchmark", MODEL_CLASSES)
_PAPERS_STEP_SAMPLES = round(0.1 * RATE_HZ)
_UNSCREENED_SEGMENTS = 150
_RATE_PATIENTS = 60


def icu_counts(detector: Detector, data: Path) -> Ints:
    """`(clips, 3)`: whether it is periodic, and the detections and discharges in its voted 10 s."""
    with (data / "labels" / "icu-votes.csv").open(encoding="utf-8") as file:
        voted = list(csv.DictReader(file))
    counts = []
    for row in voted:
        label = MODEL_CLASSES[np.argmax([int(row[f"{name}_vote"]) for name in MODEL_CLASSES])]
        if label == "seizure":
            continue
        recording, index = parse_key(row["segment"])
        table = pq.read_table(data / "icu" / patient_of(recording) / f"{recording}.parquet")
        traces = Traces.of(np.array([table[name] for name in ELECTRODES], np.float32), ELECTRODES)
        found = detect(detector, traces, index - HALF_WINDOW, WINDOW_SEGMENTS).to_pydict()
        once = discharges(zip(found["sample"], found["score"], strict=True))
        counts.append((label in ("lpd", "gpd"), len(found["sample"]), len(once)))
    return np.array(counts)


def _icu_row(name: str, periodic: Ints, counts: Ints) -> tuple[str, ...]:
    groups, auc = (counts[periodic == 1], counts[periodic == 0]), roc_auc_score(periodic, counts)
    # A score interval with Hanley and McNeil's variance. Resampling would give an
    # interval of no width for groups that do not overlap.
    true = np.linspace(0, 1, 1001)
    shared = (len(counts) / 2 - 1) * ((1 - true) / (2 - true) + true / (1 + true))
    variance = true * (1 - true) * (1 + shared) / (len(groups[0]) * len(groups[1]))
    plausible = true[np.square(auc - true) <= 1.96**2 * variance]
    spans = (f"{np.median(g):g} ({g.min()}-{g.max()}), {len(g)} clips" for g in groups)
    return name, *spans, f"{auc:.2f} ({plausible.min():.2f}-{plausible.max():.2f})"


def _rate_rows(detector: Detector, seed: int = 1) -> Iterator[tuple[str, ...]]:
    """The first window of each episode of new simulated patients, by its true rate."""
    window_s, pairs = WINDOW_SEGMENTS * SEGMENT_S, []
    for number in range(_RATE_PATIENTS):
        for episode in episodes(number, 0.03, seed, COHORT):
            traces = Traces.of(episode.samples_uv, ELECTRODES)
            found = detect(detector, traces, 1, WINDOW_SEGMENTS).to_pydict()
            shown = discharges(zip(found["sample"], found["score"], strict=True))
            times_s = np.array([d.time_s for d in episode.discharges]) - episode.onset_s - SEGMENT_S
            pairs.append((np.sum((times_s >= 0) & (times_s < window_s)), len(shown)))
    true_hz, shown_hz = np.transpose(pairs) / window_s
    for name, own in (
        ("0", true_hz == 0),
        (f"up to {SEIZURE_RATE_HZ}", (true_hz > 0) & (true_hz <= SEIZURE_RATE_HZ)),
        (f"{SEIZURE_RATE_HZ} to 5", (true_hz > SEIZURE_RATE_HZ) & (true_hz <= 5)),
    ):
        error_hz = np.quantile((shown_hz - true_hz)[own], (0.5, 0.25, 0.75))
        fast = np.mean(shown_hz[own] > SEIZURE_RATE_HZ)
        yield name, str(own.sum()), "{:+.1f} ({:+.1f} to {:+.1f})".format(*error_hz), f"{fast:.0%}"


def _siena_rows(detector: Detector) -> Iterator[tuple[str, ...]]:
    with labeled_home(DATA / "siena", DATA / "labels" / "siena-events.csv") as (home, votes):
        home.store.write_bytes(trees_path(_MODEL), detector.to_bytes())
        rates_hz = rates_at(home.store, _MODEL, False, votes)
    known = np.isfinite(rates_hz)
    is_seizure = (votes.distribution.argmax(axis=1) == votes.classes.index("seizure"))[known]
    rates_hz = rates_hz[known]
    auc = f"{roc_auc_score(is_seizure, rates_hz):.2f}"
    for name, own in (("Seizure", rates_hz[is_seizure]), ("Baseline", rates_hz[~is_seizure])):
        fast = f"{np.mean(own > SEIZURE_RATE_HZ):.1%}"
        yield name, f"{len(own):,}", f"{np.median(own):.1f}", fast, auc * (name == "Seizure")


def _train(store: Store) -> None:
    """As `smile train --model transients` does in a home with no marks."""
    settings, began_s = KIND.read_options(NAME, {}) | {"steps": None}, time.process_time()
    detector, recorded = learn(store, [], settings, 0, lambda *_: None)
    store.write_bytes(trees_path(_MODEL), detector.to_bytes())
    say(f"Training on {recorded['trained_on']}: {time.process_time() - began_s:.0f} s of one core")
    for table in recorded["tables"]:
        say(f"\n{table['title']}")
        rows = [(*row[:3], *map(figure, row[3:])) for row in table["rows"]]
        print_table(table["columns"], rows)
    patients = [simulate(number, 1) for number in range(20)]
    planted, screened = sum(p.planted for p in patients), sum(p.screened for p in patients)
    say(f"The screen passes {screened / planted:.1%} of {planted:,} visible simulated discharges.")


def _time_an_hour(store: Store) -> None:
    recording = StoredRecording("sim_20200101_000000", "only", SEGMENTS_PER_HOUR, ELECTRODES)
    write_segments(store, recording, 0, np.hstack([e.samples_uv for e in episodes(0, 1, 1)]))
    began_s = time.process_time()
    scan_hours(store, _MODEL, False, [Hour(recording, 0, SEGMENTS_PER_HOUR)])
    screened_s, began_s = time.process_time() - began_s, time.process_time()
    traces = Traces.read(store, recording, 0, _UNSCREENED_SEGMENTS)
    every = np.arange(0, 2 * RATE_HZ * _UNSCREENED_SEGMENTS, _PAPERS_STEP_SAMPLES)
    rows, samples = np.meshgrid(np.arange(len(traces.names)), every)
    load_detector(store, _MODEL).score(traces.describe(rows.ravel(), samples.ravel())[0])
    unscreened_s = (time.process_time() - began_s) * SEGMENTS_PER_HOUR / _UNSCREENED_SEGMENTS
    say(
        f"\nA simulated hour of {len(traces.names)} derivations: {screened_s:.1f} s of one core. "
        f"Judging every 0.1 s takes {unscreened_s / screened_s:.1f} times as long, by five minutes."
    )


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        store = Store(folder)
        _train(store)
        _time_an_hour(store)
        detector = load_detector(store, _MODEL)
    say("\nThe rate in windows of new simulated patients")
    headings = (
        "True rate, Hz",
        "Windows",
        "Error: median (quartiles)",
        f"Shown over {SEIZURE_RATE_HZ} Hz",
    )
    print_table(headings, _rate_rows(detector))
    if DATA.is_dir():
        periodic, detections, once = icu_counts(detector, DATA).T
        say("\nReal ICU clips (development data): median (range) in the voted 10 s")
        print_table(
            ("Counting", "LPD, GPD", "LRDA, GRDA, Other", "AUC (95% interval)"),
            [_icu_row("Detections", periodic, detections), _icu_row("Discharges", periodic, once)],
        )
        say("\nReal Siena recordings. Each file holds one class, which flatters any model.")
        columns = ("Class", "Segments", "Median rate, Hz", f"Over {SEIZURE_RATE_HZ} Hz", "AUC")
        print_table(columns, _siena_rows(detector))
    else:
        say("\nThe real recordings are not in ../shared/data, so they were not searched.")
    say(f"\nSimulated labelers: average precision in %, median (quartiles) of {REPEATS} dealings")
    print_table(HEADINGS, dealing_rows())


if __name__ == "__main__":
    main()
