"""The labels that the ablation trains on and scores against, with their signal held in memory."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from benchmarks.campaigns.protocol import RATERS
from benchmarks.day_zero import icu_votes, read_clip, read_edf, siena_files
from smile_core.arrays import Bools, Doubles, Floats
from smile_core.classes import MODEL_CLASSES
from smile_core.electrodes import ELECTRODES
from smile_core.keys import HALF_WINDOW, SEGMENT_SAMPLES, WINDOW_SEGMENTS
from smile_core.recording import StoredRecording
from smile_core.targets import Targets
from smile_workers.models.cnn_bilstm.inputs import prepare
from smile_workers.models.cnn_bilstm.presets import PRESETS
from smile_workers.simulator.cohort import UNLIKE, episodes, recording_name

_ONE_HOT = np.eye(len(MODEL_CLASSES))
_SHARED_ITEMS = 0.05


@dataclass
class Signals:
    """Each method adds recordings, and returns the truth of their adjoining windows."""

    prepared: dict[str, Floats] = field(default_factory=dict)

    def simulated(self, patients: int, hours: float, seed: int) -> Targets:
        def recording(number: int) -> tuple[str, Floats, Iterable[str], Doubles]:
            parts = list(episodes(number, hours, seed, UNLIKE))
            lengths = [part.samples_uv.shape[1] // SEGMENT_SAMPLES for part in parts]
            truth = np.repeat([MODEL_CLASSES.index(part.label) for part in parts], lengths)
            samples_uv = np.hstack([part.samples_uv for part in parts])
            return recording_name(number, seed, UNLIKE), samples_uv, ELECTRODES, _ONE_HOT[truth]

        return self.add(map(recording, range(patients)))

    def icu(self) -> Targets:
        """The voted 10 s of each clip, without what surrounds them."""
        middle = slice(10 * SEGMENT_SAMPLES, 15 * SEGMENT_SAMPLES)
        return self.add(
            (key.rpartition("_")[0], read_clip(key)[:, middle], ELECTRODES, shares)
            for key, shares in icu_votes().items()
        )

    def siena(self) -> Targets:
        """A file's windows weigh together what a judgement of the whole file would."""
        seizure, other = (_ONE_HOT[MODEL_CLASSES.index(name)] for name in ("seizure", "other"))
        truth = self.add(
            (f"{path.parent.name}_20000101_{n:06d}", *read_edf(path), seizure if ictal else other)
            for n, (path, ictal) in enumerate(siena_files())
        )
        windows = np.bincount(truth.recording)[truth.recording]
        return replace(truth, weight=np.sqrt(WINDOW_SEGMENTS / windows).astype(np.float32))

    def add(self, files: Iterable[tuple[str, Floats, Iterable[str], Doubles]]) -> Targets:
        recordings, indices, shares = [], [], []
        for name, samples_uv, names, truth in files:
            channels = tuple(names)
            self.prepared[name] = prepare(samples_uv, channels, PRESETS["compact"])
            segments = len(self.prepared[name])
            recordings.append(StoredRecording(name, "", segments, channels))
            indices.append(np.arange(HALF_WINDOW, segments - HALF_WINDOW, WINDOW_SEGMENTS))
            shares.append(np.broadcast_to(truth, (segments, len(MODEL_CLASSES)))[indices[-1]])
        recording = np.repeat(np.arange(len(indices)), [len(each) for each in indices])
        ones, no = np.ones_like(recording), recording < 0
        columns = np.concatenate(indices), np.concatenate(shares).astype(np.float32)
        weight = ones.astype(np.float32)
        return Targets(
            MODEL_CLASSES, tuple(recordings), (), recording, *columns, weight, ones, no, no, no
        )


def is_pattern(targets: Targets) -> Bools:
    """Whether the top class is LPD, GPD, LRDA or GRDA."""
    top = np.array(MODEL_CLASSES)[targets.distribution.argmax(1)]
    return ~np.isin(top, ("seizure", "other"))


def random_round(truth: Targets, items: int, seed: int, shared: float = _SHARED_ITEMS) -> Targets:
    """The campaigns' raters vote once on each item, and all of them on a `shared` part."""
    rng = np.random.default_rng(seed)
    asked = truth.select(np.sort(rng.choice(len(truth), items, replace=False)))
    said = np.stack([_ONE_HOT[each.votes(asked.distribution.argmax(1), rng)] for each in RATERS])
    by_all, own = rng.random(items) < shared, np.arange(items)
    shares = np.where(by_all[:, None], said.mean(0), said[own % len(RATERS), own])
    votes = np.where(by_all, len(RATERS), 1)
    return replace(asked, distribution=shares.astype(np.float32), votes=votes)
