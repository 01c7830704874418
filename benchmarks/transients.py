"""The detector of single discharges: the paper's dealing of work, its speed, and real ICU clips.

The ICU clips are development data: the simulator was compared with them, so figures on them are
optimistic. Nothing is fitted on them.
"""

import csv
import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
from sklearn.metrics import roc_auc_score

from benchmarks.dealing import HEADINGS, REPEATS, dealing_rows
from smile_backend.terminal import figure, print_table, say
from smile_core.arrays import Ints
from smile_core.classes import MODEL_CLASSES
from smile_core.electrodes import ELECTRODES
from smile_core.keys import RATE_HZ, SEGMENTS_PER_HOUR, WINDOW_SEGMENTS, parse_key, patient_of
from smile_core.predictions import StoredModel
from smile_core.recording import StoredRecording
from smile_core.segments import write_segments
from smile_core.store import Store
from smile_workers.models.scoring import Hour
from smile_workers.models.transients.declaration import KIND, NAME
from smile_workers.models.transients.detections import HALF_WINDOW, discharges
from smile_workers.models.transients.detector import Detector, load_detector, trees_path
from smile_workers.models.transients.kind import learn
from smile_workers.models.transients.scanning import detect, scan_hours
from smile_workers.models.transients.screening import Traces
from smile_workers.models.transients.simulated import simulate
from smile_workers.simulator.cohort import episodes

DATA = Path(__file__).parents[2] / "shared" / "data"
_MODEL = StoredModel("benchmark", MODEL_CLASSES)
_PAPERS_STEP_SAMPLES = round(0.1 * RATE_HZ)
_UNSCREENED_SEGMENTS = 150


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
    groups, rng = (counts[periodic == 0], counts[periodic == 1]), np.random.default_rng(0)
    resampled = [
        roc_auc_score(np.sort(periodic), np.hstack([rng.choice(g, len(g)) for g in groups]))
        for _ in range(500)
    ]
    low, high = np.quantile(resampled, (0.025, 0.975))
    spans = (f"{np.median(g):g} ({g.min()}-{g.max()}), {len(g)} clips" for g in groups[::-1])
    return name, *spans, f"{roc_auc_score(periodic, counts):.2f} ({low:.2f}-{high:.2f})"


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
    if DATA.is_dir():
        periodic, detections, once = icu_counts(detector, DATA).T
        say("\nReal ICU clips (development data): median (range) in the voted 10 s")
        print_table(
            ("Counting", "LPD, GPD", "LRDA, GRDA, Other", "AUC (95% interval)"),
            [_icu_row("Detections", periodic, detections), _icu_row("Discharges", periodic, once)],
        )
    else:
        say("\nThe real recordings are not in ../shared/data, so they were not searched.")
    say(f"\nSimulated labelers: average precision in %, median (quartiles) of {REPEATS} dealings")
    print_table(HEADINGS, dealing_rows())


if __name__ == "__main__":
    main()
