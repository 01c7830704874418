"""The day-zero model has seen no real EEG. `python -m smile_workers.models.day_zero` builds it.

Its second edition goes on from the first, mostly with patients of the `VARIED` cohort.
"""

import argparse
import sys
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import torch
from numpy.typing import NDArray

from smile_core.arrays import Doubles, Floats, Ints
from smile_core.classes import MODEL_CLASSES
from smile_core.electrodes import ELECTRODES
from smile_core.keys import HALF_WINDOW, RATE_HZ, SEGMENT_SAMPLES, WINDOW_SEGMENTS
from smile_workers.models.cnn_bilstm.context import context_of
from smile_workers.models.cnn_bilstm.fitting import TrainingSet, fit_bilstm, fit_cnn
from smile_workers.models.cnn_bilstm.inputs import prepare, windows_at
from smile_workers.models.cnn_bilstm.network import Network, dump_network, load_network, new_network
from smile_workers.models.cnn_bilstm.predicting import window_features
from smile_workers.simulator.cohort import DEFAULT, VARIED, Cohort, episodes
from smile_workers.simulator.patient import SimulatedPatient
from smile_workers.simulator.raters import EXPERT_AGREEMENT, expert_confusion
from smile_workers.simulator.scene import Site

WEIGHTS = Path(__file__).with_suffix(".safetensors")
FIRST_EDITION = WEIGHTS.parent / "earlier" / "day-zero-146374a0241a.safetensors"
# No cohort that is simulated for a test or a benchmark should share its patients with this one.
_SEED = 7_000_000_001
_LABELS = (*MODEL_CLASSES, "seizure", "other")  # These two are the most varied.
_CLIP_SEGMENTS = WINDOW_SEGMENTS + 2
_CHANGING = Cohort(dict.fromkeys(MODEL_CLASSES[:-1], 0.15), patterns_each=2, episode_s=50)
_RECORDING_HOURS = 0.07
_VARIED_LABELS = (*_LABELS, "other")  # Half of Other is now healthy.
_VARIED_AGREEMENT = 0.9  # Subtle patterns soften the predictions by themselves.
# Square-root balancing triples these draws: Other is common, and a missed seizure is dear.
_CONTEXT_WEIGHTS = np.array([9 if name in ("seizure", "other") else 1 for name in MODEL_CLASSES])


def build(
    windows: int = 24_000, steps: int = 6_000, recordings: int = 300, context_steps: int = 500
) -> Network:
    """The first edition.

    The CNN learns from a window each of many patients, the BiLSTM from whole recordings.
    """
    network = new_network("compact", MODEL_CLASSES, seed=0)
    windows_uv, shares = draw_windows(network, windows, _SEED)
    confusion = _target_confusion(shares)
    fit_cnn(network, windows_uv, _training_set(shares @ confusion, steps))
    drawn = (_recording(network, number, _SEED + 1, _CHANGING) for number in range(recordings))
    _train_bilstm(network, drawn, confusion, context_steps)
    return network


def improve(
    network: Network,
    windows: int = 16_200,
    steps: int = 4_500,
    recordings: int = 240,
    context_steps: int = 200,
) -> Network:
    """Make the second edition of the first, in place."""
    windows_uv, shares = zip(*(_varied_window(network, n) for n in range(windows)), strict=True)
    confusion = expert_confusion(_VARIED_AGREEMENT)
    fit_cnn(network, np.stack(windows_uv), _training_set(np.stack(shares) @ confusion, steps))
    network.bilstm.zero()  # It read features that are gone.
    drawn = _varied_recordings(network, recordings)
    _train_bilstm(network, drawn, confusion, context_steps, _CONTEXT_WEIGHTS)
    return network


def _varied_window(network: Network, number: int) -> tuple[NDArray[np.float16], Doubles]:
    """One patient in four is of the first kind, so that their patterns are not forgotten."""
    patient = (VARIED if number % 4 else DEFAULT).patient(_SEED + 2, number, Site())
    return _window(network, patient, _VARIED_LABELS[number % len(_VARIED_LABELS)])


def _varied_recordings(network: Network, count: int) -> Iterator[tuple[Floats, Doubles]]:
    varied = replace(_CHANGING, patient=VARIED.patient, fade_s=VARIED.fade_s)
    for number in range(count):
        yield _recording(network, number, _SEED + 3, varied if number % 2 else _CHANGING)


def draw_windows(network: Network, count: int, seed: int) -> tuple[NDArray[np.float16], Doubles]:
    """`(count, chains, derivations, samples)` and each window's `(count, classes)` shares."""
    drawn = (
        _window(network, SimulatedPatient(seed, number, Site()), _LABELS[number % len(_LABELS)])
        for number in range(count)
    )
    windows_uv, shares = zip(*drawn, strict=True)
    return np.stack(windows_uv), np.stack(shares)


def _window(
    network: Network, patient: SimulatedPatient, label: str
) -> tuple[NDArray[np.float16], Doubles]:
    """Any moment of an episode. In some windows the pattern begins or ends."""
    sampler = patient.sampler("window")
    samples = _CLIP_SEGMENTS * SEGMENT_SAMPLES
    length = round(samples * sampler.log_uniform(1, 3.5)) if label == "seizure" else samples
    episode = patient.episode(label, length)
    start = sampler.rng.integers(length - samples + 1)
    signal, shares = episode.samples_uv[:, start : start + samples], episode.shares
    if label != "other" and sampler.bernoulli(0.3 if label == "seizure" else 0.15):
        quiet, absent = patient.episode("other", samples), sampler.uniform(0.1, 0.6)
        edge = (1 + absent * WINDOW_SEGMENTS) * SEGMENT_SAMPLES
        fade = np.interp(np.arange(samples), (edge - RATE_HZ / 2, edge), (0, 1)).astype(np.float32)
        fade = fade[:: sampler.choice({1: 1, -1: 1})]
        signal = fade * signal + (1 - fade) * quiet.samples_uv
        shares = shares + absent**2 * (quiet.shares - shares)
    prepared = prepare(signal, ELECTRODES, network.preset)
    return windows_at(prepared, np.array([_CLIP_SEGMENTS // 2]))[0].astype(np.float16), shares


def _target_confusion(shares: Doubles) -> Doubles:
    """The confusion matrix that softens the targets until they agree as little as experts do."""
    leading = np.arange(len(shares)), shares.argmax(1)
    sure, lost = ((shares @ expert_confusion(right))[leading].mean() for right in (1, 0))
    return expert_confusion(min((EXPERT_AGREEMENT - lost) / (sure - lost), 1))


def _train_bilstm(
    network: Network,
    recordings: Iterable[tuple[Floats, Doubles]],
    confusion: Doubles,
    steps: int,
    class_weights: Ints | None = None,
) -> None:
    features, usable, rows, shares = [], [], [], []
    offset = 0
    for prepared, by_segment in recordings:
        indices = np.arange(HALF_WINDOW, len(prepared), WINDOW_SEGMENTS)
        context = context_of(indices, len(prepared))
        found, there = window_features(network, prepared, context.centres)
        features.append(found)
        usable.append(there)
        rows.append(np.where(context.rows < 0, -1, context.rows + offset))
        shares.append(by_segment[indices])
        offset += len(found)
    training_set = _training_set(np.concatenate(shares) @ confusion, steps)
    if class_weights is not None:
        weight = class_weights[training_set.distribution.argmax(1)].astype(np.float32)
        training_set = replace(training_set, weight=weight)
    fit_bilstm(
        network,
        np.concatenate(features),
        np.concatenate(usable),
        np.concatenate(rows),
        training_set,
    )


def _recording(network: Network, number: int, seed: int, cohort: Cohort) -> tuple[Floats, Doubles]:
    """A prepared recording, and its `(segments, classes)` shares."""
    parts = list(episodes(number, _RECORDING_HOURS, seed, cohort))
    prepared = prepare(np.hstack([part.samples_uv for part in parts]), ELECTRODES, network.preset)
    lengths = [part.samples_uv.shape[1] // SEGMENT_SAMPLES for part in parts]
    return prepared, np.repeat([part.shares for part in parts], lengths, axis=0)


def _training_set(targets: Doubles, steps: int) -> TrainingSet:
    return TrainingSet(targets.astype(np.float32), np.ones(len(targets), np.float32), steps, seed=0)


def main() -> None:
    parser = argparse.ArgumentParser(description="Build the weights that Smile ships.")
    parser.add_argument(
        "--from-first", action="store_true", help="take the first edition from its file"
    )
    from_first = parser.parse_args().from_first
    torch.set_num_threads(1)  # The order of sums, and so the weights, depend on the threads.
    print("Simulating and training. This takes about ten minutes an edition.", file=sys.stderr)
    first = FIRST_EDITION.read_bytes() if from_first else dump_network(build())
    WEIGHTS.write_bytes(dump_network(improve(load_network(first))))
    print(f"Wrote {WEIGHTS}.")


if __name__ == "__main__":
    main()
