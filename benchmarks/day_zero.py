"""The day-zero model on real EEG, which it was not trained on, and on new simulated patients.

The ICU clips are development data: the simulator was compared with them, so figures on them are
optimistic. Each Siena file holds one class, which flatters any model.
"""

import argparse
import csv
from collections.abc import Iterator
from pathlib import Path

import edfio
import numpy as np
import pyarrow.parquet as pq
import soxr
from scipy import stats
from scipy.special import rel_entr
from sklearn.metrics import f1_score, roc_auc_score

from benchmarks.real_data import DATA
from smile_backend.terminal import print_table, say
from smile_core.arrays import Doubles, Floats
from smile_core.classes import MODEL_CLASSES
from smile_core.electrodes import ELECTRODES
from smile_core.keys import (
    HALF_WINDOW,
    RATE_HZ,
    SEGMENT_SAMPLES,
    WINDOW_SEGMENTS,
    parse_key,
    patient_of,
)
from smile_workers.models.cnn_bilstm.inputs import prepare
from smile_workers.models.cnn_bilstm.network import Network, load_network
from smile_workers.models.cnn_bilstm.predicting import predict
from smile_workers.models.day_zero import FIRST_EDITION, WEIGHTS
from smile_workers.models.interface import Predictions
from smile_workers.simulator.cohort import DEFAULT, UNLIKE, VARIED, Cohort, episodes

_SIMULATED_PATIENTS = 40
_SIMULATED_HOURS = 0.1


def _rows(name: str) -> list[dict[str, str]]:
    with (DATA / "labels" / name).open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def _shares(name: str, suffix: str) -> dict[str, Doubles]:
    found = {r["segment"]: [float(r[c + suffix]) for c in MODEL_CLASSES] for r in _rows(name)}
    return {key: np.array(values) / sum(values) for key, values in found.items()}


def _windows(network: Network, samples_uv: Floats, channels: list[str]) -> Predictions:
    """Adjoining windows, from the first whole one."""
    prepared = prepare(samples_uv, channels, network.preset)
    return predict(
        network, prepared, np.arange(HALF_WINDOW, len(prepared) - HALF_WINDOW, WINDOW_SEGMENTS)
    )


def read_edf(path: Path) -> tuple[Floats, list[str]]:
    """`(channels, samples)` at 200 Hz, and the channels' names."""
    signals = edfio.read_edf(path).signals
    resampled = [soxr.resample(each.data, each.sampling_frequency, RATE_HZ) for each in signals]
    names = [each.label.lower().removeprefix("eeg ") for each in signals]
    return np.array(resampled, np.float32), names


def siena_files() -> list[tuple[Path, bool]]:
    """Each file, and whether it is of a seizure."""
    files = {path.stem: path for path in (DATA / "siena").rglob("*.edf")}
    return [(files[r["recording"]], r["label"] == "Seizure") for r in _rows("siena-events.csv")]


def icu_votes() -> dict[str, Doubles]:
    """By segment, the shares of the experts' votes."""
    return _shares("icu-votes.csv", "_vote")


def read_clip(key: str) -> Floats:
    """`(electrodes, samples)` of the ICU clip that holds a segment."""
    table = pq.read_table(DATA / "icu" / patient_of(key) / f"{parse_key(key)[0]}.parquet")
    return np.array([table[name].to_numpy() for name in ELECTRODES], np.float32)


def _judge_clip(network: Network, key: str, bare: bool) -> Floats:
    samples_uv, (_, index) = read_clip(key), parse_key(key)
    if bare:
        first, index = (index - HALF_WINDOW) * SEGMENT_SAMPLES, HALF_WINDOW
        samples_uv = samples_uv[:, first : first + WINDOW_SEGMENTS * SEGMENT_SAMPLES]
    prepared = prepare(samples_uv, ELECTRODES, network.preset)
    probabilities: Floats = predict(network, prepared, np.array([index])).probabilities[0]
    return probabilities


def icu_rows(network: Network) -> Iterator[tuple[str, ...]]:
    votes, sparcnet = icu_votes(), _shares("icu-sparcnet.csv", "")
    experts = np.array(list(votes.values()))
    answers = {
        "Day zero, 50-s clip": np.array([_judge_clip(network, key, False) for key in votes]),
        "Day zero, bare 10 s": np.array([_judge_clip(network, key, True) for key in votes]),
        "SPaRCNet": np.array([sparcnet[key] for key in votes]),
    }
    for name, probabilities in answers.items():
        hits = int(np.sum(probabilities.argmax(1) == experts.argmax(1)))
        low, high = stats.binomtest(hits, len(experts)).proportion_ci(method="wilson")
        # SPaRCNet's table has four decimals, so a zero there stands for under 0.00005.
        divergence = rel_entr(experts, probabilities.clip(5e-5)).sum(1)
        means = np.random.default_rng(0).choice(divergence, (10_000, len(experts))).mean(1)
        yield (
            name,
            f"{hits} of {len(experts)} ({low:.0%}-{high:.0%})",
            "{:.2f} ({:.2f}-{:.2f})".format(divergence.mean(), *np.quantile(means, (0.025, 0.975))),
        )
    yield "Equal shares", "", f"{rel_entr(experts, 1 / len(MODEL_CLASSES)).sum(1).mean():.2f}"


def siena_rows(network: Network) -> Iterator[tuple[str, ...]]:
    judged, labels = [], []
    for path, is_seizure in siena_files():
        judged.append(_windows(network, *read_edf(path)))
        labels += [is_seizure] * len(judged[-1].probabilities)
    truth, seizure = np.array(labels), MODEL_CLASSES.index("seizure")
    for name, probabilities in _both_ways(judged):
        called = probabilities.argmax(1) == seizure
        auc = roc_auc_score(truth, probabilities[:, seizure])
        yield (
            name,
            str(len(truth)),
            f"{auc:.2f}",
            f"{called[truth].mean():.0%}",
            f"{called[~truth].mean():.0%}",
        )


def healthy_rows(network: Network) -> Iterator[tuple[str, ...]]:
    paths = sorted((DATA / "healthy").rglob("*.edf"))
    judged = [_windows(network, *read_edf(path)) for path in paths]
    ends = np.cumsum([len(each.probabilities) for each in judged])
    for name, probabilities in _both_ways(judged):
        called = probabilities.argmax(1) == MODEL_CLASSES.index("seizure")
        worst = max(each.mean() for each in np.split(called, ends[:-1]))
        yield name, str(len(called)), f"{called.mean():.1%}", f"{worst:.0%}"


def simulated_row(network: Network, cohort: Cohort) -> list[str]:
    judged: list[Predictions] = []
    truth: list[int] = []
    for number in range(_SIMULATED_PATIENTS):
        parts = list(episodes(number, _SIMULATED_HOURS, 1, cohort))
        judged.append(_windows(network, np.hstack([p.samples_uv for p in parts]), list(ELECTRODES)))
        lengths = [part.samples_uv.shape[1] // SEGMENT_SAMPLES for part in parts]
        by_segment = np.repeat([MODEL_CLASSES.index(part.label) for part in parts], lengths)
        truth.extend(by_segment[HALF_WINDOW:-HALF_WINDOW:WINDOW_SEGMENTS])
    return [f"{f1_score(truth, p.argmax(1), average='macro'):.2f}" for _, p in _both_ways(judged)]


def _both_ways(judged: list[Predictions]) -> Iterator[tuple[str, Floats]]:
    yield "With context", np.concatenate([each.probabilities for each in judged])
    alone = [each.without_context for each in judged if each.without_context is not None]
    yield "CNN alone", np.concatenate(alone)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-edition", action="store_true")
    weights = FIRST_EDITION if parser.parse_args().first_edition else WEIGHTS
    network = load_network(weights.read_bytes())
    say(f"Weights: {weights.stat().st_size / 1e6:.2f} MB\n\nNew simulated patients, macro F1")
    cohorts = {"Default": DEFAULT, "Unlike": UNLIKE, "Varied": VARIED}
    print_table(
        ("Cohort", "With context", "CNN alone"),
        [(name, *simulated_row(network, cohort)) for name, cohort in cohorts.items()],
    )
    if not DATA.is_dir():
        say("\nThe real recordings are not in ../shared/data, so they were not scored.")
        return
    say("\nReal ICU clips (development data), with 95% intervals")
    print_table(("Model", "Experts' top class", "Mean KL divergence"), icu_rows(network))
    say("\nReal Siena recordings, seizure against baseline")
    headings = ("Day zero", "Windows", "AUC", "Seizure called seizure", "Baseline called seizure")
    print_table(headings, siena_rows(network))
    say("\nReal healthy adults at rest")
    print_table(
        ("Day zero", "Windows", "Called seizure", "In the worst adult"), healthy_rows(network)
    )


if __name__ == "__main__":
    main()
