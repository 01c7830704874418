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
    fit_output,
)
from smile_workers.models.cnn_bilstm.network import Network
from smile_workers.models.cnn_bilstm.normalising import normalise
from smile_workers.models.cnn_bilstm.predicting import features_of
from smile_workers.models.cnn_bilstm.reading import Cache, cache_targets, read_context, read_windows
from smile_workers.models.cnn_bilstm.recipe import FINE_TUNING_SCALE, TrainingRecipe
from smile_workers.models.cnn_bilstm.replay import Replay, replay_for
from smile_workers.models.cnn_bilstm.validating import (
    Validation,
    Weights,
    loss_without_context,
    try_change,
)
from smile_workers.models.interface import TrainingPlan, by_recording


class Stages:
    """Follows a recipe. Only the validation patients can overrule it, which `verdicts` records."""

    def __init__(
        self,
        store: Store,
        plan: TrainingPlan,
        recipe: TrainingRecipe,
        network: Network,
        report: Report,
    ) -> None:
        self._store, self._plan, self._network, self._report = store, plan, network, report
        self._recipe, self._preset = recipe, network.preset
        self.verdicts: list[str] = []
        self._replay: Replay | None = None
        if recipe.replay_for:
            report(0, "Simulating classes that have few labels")
            self._replay = replay_for(plan.training, self._preset, recipe.steps, plan.seed)

    def run(self) -> None:
        before = deepcopy(self._network.state_dict())
        self._train_cnn()
        if self._recipe.interpolation < 1:
            self._interpolate_weights(before)
        if self._plan.settings["end_to_end"]:
            self._train_end_to_end()
        elif not self._recipe.output_only:
            self._train_bilstm()

    def _train_cnn(self) -> None:
        sample = balanced_sample(self._plan.training, self._recipe.windows, self._plan.seed)
        windows, sample = self._read_usable(sample, self._span(0, 0.1, "Reading labeled windows"))
        training_set = self._training_set(
            sample, self._recipe.steps, self._span(0.1, 0.75, "Training the CNN")
        )
        if self._replay:
            windows = np.concatenate([windows, self._replay.windows_uv], dtype=np.float16)
        if self._recipe.output_only:
            fit_output(self._network, self._features(windows), training_set)
        else:
            fit_cnn(self._network, windows, training_set)

    def _features(self, windows_uv: NDArray[Any]) -> Floats:
        pieces = np.array_split(windows_uv, len(windows_uv) // self._preset.batch + 1)
        return np.concatenate(
            [features_of(self._network, each.astype(np.float32))[0] for each in pieces]
        )

    def _train_bilstm(self) -> None:
        """Train the context, and keep each part of it only if the validation loss allows.

        A few noisy labels would be overfitted. Then plain temporal smoothing stands, unless the
        trained context beats it.
        """
        untrained = None
        if self._recipe.smooths_first:
            self._network.averaging.set_default_gain()
            if not len(self._plan.validation):
                return
            untrained = deepcopy(self._network.state_dict())
        self._fit_context()
        if len(self._plan.validation):
            network, loss = self._network, self._validation().loss
            parts = {"BiLSTM": network.bilstm.zero, "averaging": network.averaging.zero}
            dropped = [
                n for n, zero in parts.items() if try_change(network, zero, loss, on_tie=False)
            ]
            if untrained:
                if try_change(
                    network, partial(network.load_state_dict, untrained), loss, on_tie=True
                ):
                    return
                self.verdicts.append("Learned context did better on validation, so it was kept.")
            self.verdicts += [
                f"The {n} did worse on validation, so it was dropped." for n in dropped
            ]

    def _fit_context(self) -> None:
        sample = self._sample_within(self._plan.training, self._recipe.windows)
        cache = cache_targets(
            self._store, sample, self._network, self._span(0.75, 0.85, "Reading context")
        )
        if self._replay:
            features, usable = features_of(self._network, self._replay.windows_uv)
            cache = Cache.joined([cache, Cache(features, usable, self._replay.context)])
        training_set = self._training_set(
            sample, self._recipe.context_steps, self._span(0.85, 0.95, "Training the BiLSTM")
        )
        fit_bilstm(self._network, cache.features, cache.usable, cache.context, training_set)

    def _train_end_to_end(self) -> None:
        targets = self._plan.training

        def read(row: int) -> Floats:
            if self._replay and row >= len(targets):
                rows = self._replay.context[row - len(targets)]
                windows_uv: Floats = self._replay.windows_uv[rows]
                return windows_uv
            recording = targets.recordings[targets.recording[row]]
            return read_context(self._store, recording, int(targets.index[row]), self._preset)

        training_set = self._training_set(
            targets, self._recipe.context_steps, self._span(0.75, 1, "Training end to end")
        )
        fit_end_to_end(
            self._network,
            read,
            replace(
                training_set,
                learning_rate_scale=min(training_set.learning_rate_scale, FINE_TUNING_SCALE),
            ),
        )

    def _interpolate_weights(self, before: Weights) -> None:
        """Weight interpolation (Wortsman et al. 2022), unless it raises the validation loss."""
        learned, share = self._network.state_dict(), self._recipe.interpolation
        blend = {
            name: each.lerp(learned[name], share) if each.is_floating_point() else each
            for name, each in before.items()
        }
        sample = balanced_sample(self._plan.validation, self._recipe.windows // 2, self._plan.seed)
        loss = partial(loss_without_context, self._store, sample, self._network)
        if not try_change(
            self._network, partial(self._network.load_state_dict, blend), loss, on_tie=True
        ):
            self.verdicts.append(
                "The whole change did better on validation, so all of it was kept."
            )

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
        sample = self._sample_within(self._plan.validation, self._recipe.windows // 2)
        cache = cache_targets(self._store, sample, self._network, self._span(0.95, 1, "Validating"))
        return Validation(self._network, sample, cache)

    def _training_set(
        self, targets: Targets, steps: int, report: Callable[[float], None]
    ) -> TrainingSet:
        """The targets' rows, then the replay's."""
        sources: list[Targets | Replay] = [targets, *filter(None, [self._replay])]
        distribution = np.concatenate([each.distribution for each in sources])
        weight = np.concatenate([each.weight for each in sources])
        noise_rate = np.zeros_like(weight)
        noise_rate[: len(targets)] = self._recipe.noise_rate * (targets.votes <= 1)
        return TrainingSet(
            distribution,
            weight,
            steps,
            self._plan.seed,
            self._recipe.learning_rate_scale,
            report,
            noise_rate,
        )

    def _span(self, start: float, stop: float, message: str) -> Callable[[float], None]:
        return lambda done: self._report(start + (stop - start) * done, message)
