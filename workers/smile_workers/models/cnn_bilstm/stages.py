"""The stages of training on a home's labels.

Each reads a balanced sample no larger than its steps can use, so neither time nor memory grows
with the label table past the preset's limits.
"""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray

from smile_core.arrays import Floats
from smile_core.errors import InvalidError
from smile_core.keys import MAX_SEGMENTS, WINDOW_SEGMENTS
from smile_core.progress import Report
from smile_core.store import Store
from smile_core.targets import Targets
from smile_workers.models.balancing import balanced_sample
from smile_workers.models.cnn_bilstm.context import SIDE_WINDOWS
from smile_workers.models.cnn_bilstm.fitting import (
    TrainingSet,
    fit_bilstm,
    fit_cnn,
    fit_end_to_end,
    fit_power,
    label_noise_rate,
)
from smile_workers.models.cnn_bilstm.network import Network
from smile_workers.models.cnn_bilstm.normalising import normalise
from smile_workers.models.cnn_bilstm.predicting import features_of
from smile_workers.models.cnn_bilstm.reading import Cache, cache_targets, read_context, read_windows
from smile_workers.models.cnn_bilstm.replay import Replay, replay_for
from smile_workers.models.cnn_bilstm.validating import (
    Validation,
    Weights,
    loss_without_context,
    try_change,
)
from smile_workers.models.interface import TrainingPlan, by_recording

_MAX_BILSTM_STEPS = 600
_FINE_TUNING_SCALE = 0.25
_MANY_PATIENTS = 25
_FEW_VOTES = 5000
_DAY_ZERO_VOTES = 2000  # The day-zero weights count as this many noisy votes.
_HIGH_NOISE_RATE = 0.1


class Stages:
    def __init__(self, store: Store, plan: TrainingPlan, network: Network, report: Report) -> None:
        self._store, self._plan, self._network, self._report = store, plan, network, report
        self._preset = network.preset
        examples = np.where(plan.training.spread, plan.training.weight, 1).sum()
        usual_steps = self._preset.steps_for(round(examples))
        self.steps: int = plan.settings["steps"] or usual_steps
        self._is_cut_short = self.steps < usual_steps
        self._patients = len({recording.patient for recording, _ in by_recording(plan.training)})
        self._noise_rate = label_noise_rate(plan.training)
        self._votes = int(plan.training.votes.sum())
        is_noisy = np.mean(self._noise_rate * (plan.training.votes <= 1)) > _HIGH_NOISE_RATE
        self._has_few_noisy_labels = bool(is_noisy) and self._votes < _FEW_VOTES
        self._windows = min(self._preset.max_windows, self.steps * self._preset.batch)
        self._replay: Replay | None = None
        if plan.settings["from_day_zero"]:
            report(0, "Simulating classes that have few labels")
            self._replay = replay_for(plan.training, self._preset, self.steps, plan.seed)

    def train_cnn(self) -> None:
        parent, before = self._plan.parent, deepcopy(self._network.state_dict())
        self._fit_cnn()
        is_same_task = parent is not None and parent.classes == self._plan.model.classes
        if self._has_few_noisy_labels and is_same_task and self._plan.settings["from_day_zero"]:
            self._interpolate_weights(before)

    def _fit_cnn(self) -> None:
        sample = balanced_sample(self._plan.training, self._windows, self._plan.seed)
        windows, sample = self._read_usable(sample, self._span(0, 0.1, "Reading labeled windows"))
        training_set = self._training_set(
            sample, self.steps, self._span(0.1, 0.75, "Training the CNN")
        )
        if self._replay:
            windows = np.concatenate([windows, self._replay.windows_uv], dtype=np.float16)
        if self._patients < _MANY_PATIENTS:  # With more, the CNN learns better without it.
            pieces = np.array_split(windows, len(windows) // self._preset.batch + 1)
            features = [features_of(self._network, each.astype(np.float32))[0] for each in pieces]
            fit_power(self._network, np.concatenate(features), training_set)
        fit_cnn(self._network, windows, training_set)

    def train_bilstm(self) -> None:
        """Train the context, and keep each part of it only if the validation loss allows.

        A few noisy labels would be overfitted. Then plain temporal smoothing stands, unless the
        trained context beats it.
        """
        untrained = None
        if self._has_few_noisy_labels:
            self._network.averaging.set_default_gain()
            if not len(self._plan.validation):
                return
            untrained = deepcopy(self._network.state_dict())
        self._fit_context()
        if len(self._plan.validation):
            network, loss = self._network, self._validation().loss
            for part in (network.bilstm, network.averaging):
                try_change(network, part.zero, loss, on_tie=False)
            if untrained:
                try_change(network, partial(network.load_state_dict, untrained), loss, on_tie=True)

    def _fit_context(self) -> None:
        sample = self._sample_within(self._plan.training, self._windows)
        cache = cache_targets(
            self._store, sample, self._network, self._span(0.75, 0.85, "Reading context")
        )
        if self._replay:
            features, usable = features_of(self._network, self._replay.windows_uv)
            cache = Cache.joined([cache, Cache(features, usable, self._replay.context)])
        steps = min(self.steps // 2 + 1, _MAX_BILSTM_STEPS)
        training_set = self._training_set(
            sample, steps, self._span(0.85, 0.95, "Training the BiLSTM")
        )
        fit_bilstm(self._network, cache.features, cache.usable, cache.context, training_set)

    def train_end_to_end(self) -> None:
        targets = self._plan.training

        def read(row: int) -> Floats:
            if self._replay and row >= len(targets):
                rows = self._replay.context[row - len(targets)]
                windows_uv: Floats = self._replay.windows_uv[rows]
                return windows_uv
            recording = targets.recordings[targets.recording[row]]
            return read_context(self._store, recording, int(targets.index[row]), self._preset)

        training_set = self._training_set(
            targets, self.steps, self._span(0.75, 1, "Training end to end")
        )
        fit_end_to_end(
            self._network,
            read,
            replace(
                training_set,
                learning_rate_scale=min(training_set.learning_rate_scale, _FINE_TUNING_SCALE),
            ),
        )

    def _interpolate_weights(self, before: Weights) -> None:
        """Weight interpolation (Wortsman et al. 2022), unless it raises the validation loss.

        θ = (1 - α) θ_before + α θ_trained, with α = votes / (votes + 2000)
        """
        learned, share = self._network.state_dict(), self._votes / (self._votes + _DAY_ZERO_VOTES)
        blend = {
            name: each.lerp(learned[name], share) if each.is_floating_point() else each
            for name, each in before.items()
        }
        sample = balanced_sample(self._plan.validation, self._windows // 2, self._plan.seed)
        loss = partial(loss_without_context, self._store, sample, self._network)
        try_change(self._network, partial(self._network.load_state_dict, blend), loss, on_tie=True)

    def _read_usable(
        self, targets: Targets, report: Callable[[float], None]
    ) -> tuple[NDArray[Any], Targets]:
        pieces, usable = [], []
        for recording, rows in by_recording(targets):
            report(rows.start / len(targets))
            for windows in read_windows(self._store, recording, targets.index[rows], self._preset):
                usable.append(
                    normalise(torch.from_numpy(windows)).present.flatten(1).any(1).numpy()
                )
                pieces.append(windows[usable[-1]].astype(np.float16))
        targets = targets.select(np.concatenate(usable))
        if not len(targets):
            raise InvalidError(
                "Every labeled segment of the training patients is flat or missing. "
                "Label segments that hold EEG, then train again."
            )
        return np.concatenate(pieces), targets

    def _sample_within(self, targets: Targets, windows: int) -> Targets:
        """A sample whose context is about that many windows. Neighbours share theirs."""
        count = windows
        while True:
            sample = balanced_sample(targets, count, self._plan.seed)
            cells = (sample.recording * MAX_SEGMENTS + sample.index) // WINDOW_SEGMENTS
            lengths = np.array([each.segments for each in sample.recordings])[sample.recording]
            span = np.minimum(lengths // WINDOW_SEGMENTS, 2 * SIDE_WINDOWS)
            needed = len(sample) + np.minimum(np.diff(cells, prepend=-MAX_SEGMENTS), span).sum()
            if needed <= windows or len(sample) <= self._preset.batch:
                return sample
            count = len(sample) * 3 // 4

    def _validation(self) -> Validation:
        sample = self._sample_within(self._plan.validation, self._windows // 2)
        cache = cache_targets(self._store, sample, self._network, self._span(0.95, 1, "Validating"))
        return Validation(self._network, sample, cache)

    def _learning_rate_scale(self) -> float:
        """Lower when fine-tuning, and the more so with few patients, who are soon overfitted."""
        parent = self._plan.parent
        if parent is None or not (self._plan.settings["from_day_zero"] or self._is_cut_short):
            return 1  # Such a parent learned only from a subset of these labels.
        if parent.classes != self._plan.model.classes:
            return _FINE_TUNING_SCALE
        return _FINE_TUNING_SCALE * float(np.clip(self._patients / _MANY_PATIENTS, 0.2, 1))

    def _training_set(
        self, targets: Targets, steps: int, report: Callable[[float], None]
    ) -> TrainingSet:
        """The targets' rows, then the replay's."""
        sources: list[Targets | Replay] = [targets, *filter(None, [self._replay])]
        distribution = np.concatenate([each.distribution for each in sources])
        weight = np.concatenate([each.weight for each in sources])
        noise_rate = np.zeros_like(weight)
        noise_rate[: len(targets)] = self._noise_rate * (targets.votes <= 1)
        return TrainingSet(
            distribution,
            weight,
            steps,
            self._plan.seed,
            self._learning_rate_scale(),
            report,
            noise_rate,
        )

    def _span(self, start: float, stop: float, message: str) -> Callable[[float], None]:
        return lambda done: self._report(start + (stop - start) * done, message)
