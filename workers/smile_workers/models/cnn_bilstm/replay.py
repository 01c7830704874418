"""Replay of simulated examples, against catastrophic forgetting of classes with few labels."""

from dataclasses import dataclass

import numpy as np

from smile_core.arrays import Doubles, Floats, Ints
from smile_core.classes import MODEL_CLASSES
from smile_core.electrodes import ELECTRODES
from smile_core.keys import HALF_WINDOW, SEGMENT_SAMPLES, WINDOW_SEGMENTS
from smile_core.targets import Targets
from smile_workers.models.cnn_bilstm.context import SIDE_WINDOWS
from smile_workers.models.cnn_bilstm.inputs import prepare, windows_at
from smile_workers.models.cnn_bilstm.presets import Preset
from smile_workers.models.cnn_bilstm.recipe import ENOUGH_LABELS
from smile_workers.simulator.cohort import DEFAULT, VARIED

_SEED = 7_000_000_005  # No other cohort has these patients.
_MAX_CLIPS = 200
_STEPS_PER_CLIP = 4
_LEAST_WEIGHT = 2.0
_SHARE_OF_LABELS = 0.2
_SHARE_OF_COMMONEST = 0.1


@dataclass(frozen=True)
class Replay:
    windows_uv: Floats
    """`(examples, chains, derivations, samples)`."""
    distribution: Floats
    weight: Floats
    context: Ints
    """`(examples, 31)`: each example between others of its class."""


def replay_for(targets: Targets, preset: Preset, steps: int, seed: int) -> Replay:
    """The examples to mix into training.

    Labeled classes are replayed too, or the network would tell the others by their looking
    simulated.
    """
    known = [targets.classes.index(name) for name in MODEL_CLASSES]
    labels = (targets.weight @ targets.distribution)[known]
    each = min(steps // _STEPS_PER_CLIP + 1, _MAX_CLIPS)
    windows_uv, shares, context = simulated_clips(preset, each, seed)
    distribution = np.zeros((len(shares), len(targets.classes)), np.float32)
    distribution[:, known] = shares
    # Else a thousand labels of two classes would leave the others hardly a draw.
    lacking = _SHARE_OF_COMMONEST * labels.max() * (1 - labels / ENOUGH_LABELS).clip(min=0)
    weight = np.repeat(_LEAST_WEIGHT + _SHARE_OF_LABELS * labels + lacking, each) / each
    return Replay(windows_uv, distribution, weight.astype(np.float32), context)


def simulated_clips(preset: Preset, each: int, seed: int) -> tuple[Floats, Doubles, Ints]:
    """The windows, shares and context of `each` examples a class, one class after another."""
    rng = np.random.default_rng(seed)
    label = np.repeat(np.arange(len(MODEL_CLASSES)), each)
    windows, shares = [], []
    for row, position in enumerate(label):
        cohort = VARIED if row % 4 else DEFAULT  # As the day-zero model learned them.
        patient = cohort.patient(_SEED, int(rng.integers(2**31)), cohort.site)
        episode = patient.episode(MODEL_CLASSES[position], WINDOW_SEGMENTS * SEGMENT_SAMPLES)
        prepared = prepare(episode.samples_uv, ELECTRODES, preset)
        windows.append(windows_at(prepared, np.array([HALF_WINDOW])))
        shares.append(episode.shares)
    context = label[:, None] * each + rng.integers(each, size=(len(label), 2 * SIDE_WINDOWS + 1))
    context[:, SIDE_WINDOWS] = np.arange(len(label))
    return np.concatenate(windows), np.array(shares), context
