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
from smile_core.store import Store
from smile_core.targets import Targets
from smile_workers.models.balancing import balanced_sample
from smile_workers.models.cnn_bilstm.context import SIDE_WINDOWS
from smile_workers.models.cnn_bilstm.fitting import (
    Lesson,
    fit_bilstm,
    fit_cnn,
    fit_end_to_end,
    fit_power,
)
from smile_workers.models.cnn_bilstm.network import Network
from smile_workers.models.cnn_bilstm.normalising import normalise
from smile_workers.models.cnn_bilstm.predicting import features_of
from smile_workers.models.cnn_bilstm.reading import Cache, cache_targets, read_context, read_windows
from smile_workers.models.cnn_bilstm.rehearsal import Rehearsal, rehearsal_for
from smile_workers.models.cnn_bilstm.validating import (
    Validation,
    Weights,
    loss_without_context,
    prefer,
)
from smile_workers.models.guessing import guessing_share
from smile_workers.models.interface import Plan, Report, by_recording

_MAX_BILSTM_STEPS = 600
_FINE_TUNING_PACE = 0.25
_MANY_PATIENTS = 25
_FEW_VOTES = 5000
_DAY_ZERO_VOTES = 2000  # What the day-zero model knows, in doubtful votes.
_DOUBTFUL_GUESSING = 0.1


class Stages:
    def __init__(self, store: Store, plan: Plan, network: Network, report: Report) -> None:
        self._store, self._plan, self._network, self._report = store, plan, network, report
        self._preset = network.preset
        examples = np.where(plan.training.spread, plan.training.weight, 1).sum()
        usual_steps = self._preset.steps_for(round(examples))
        self.steps: int = plan.settings["steps"] or usual_steps
        self._is_cut_short = self.steps < usual_steps
        self._patients = len({recording.patient for recording, _ in by_recording(plan.training)})
        self._guessing = guessing_share(plan.training)
        self._votes = int(plan.training.votes.sum())
        slipping = np.mean(self._guessing * (plan.training.votes <= 1)) > _DOUBTFUL_GUESSING
        self._is_doubtful = bool(slipping) and self._votes < _FEW_VOTES
        self._windows = min(self._preset.max_windows, self.steps * self._preset.batch)
        self._rehearsal: Rehearsal | None = None
        if plan.settings["from_day_zero"]:
            report(0, "Simulating classes that have few labels")
            self._rehearsal = rehearsal_for(plan.training, self._preset, self.steps, plan.seed)

    def train_cnn(self) -> None:
        parent, before = self._plan.parent, deepcopy(self._network.state_dict())
        self._fit_cnn()
        is_same_task = parent is not None and parent.classes == self._plan.model.classes
        if self._is_doubtful and is_same_task and self._plan.settings["from_day_zero"]:
            self._hold_back(before)

    def _fit_cnn(self) -> None:
        sample = balanced_sample(self._plan.training, self._windows, self._plan.seed)
        windows, sample = self._read_usable(sample, self._span(0, 0.1, "Reading labeled windows"))
        lesson = self._lesson(sample, self.steps, self._span(0.1, 0.75, "Training the CNN"))
        if self._rehearsal:
            windows = np.concatenate([windows, self._rehearsal.windows_uv], dtype=np.float16)
        if self._patients < _MANY_PATIENTS:  # With more, the CNN learns better without it.
            pieces = np.array_split(windows, len(windows) // self._preset.batch + 1)
            features = [features_of(self._network, each.astype(np.float32))[0] for each in pieces]
            fit_power(self._network, np.concatenate(features), lesson)
        fit_cnn(self._network, windows, lesson)

    def train_bilstm(self) -> None:
        """From a few doubtful votes it learns their errors, so then it must prove itself."""
        presumed = None
        if self._is_doubtful:
            self._network.averaging.presume()
            if not len(self._plan.validation):
                return
            presumed = deepcopy(self._network.state_dict())
        self._fit_context()
        if len(self._plan.validation):
            validation = self._validation()
            validation.drop_harmful_context()
            if presumed:
                prefer(self._network, presumed, validation.loss)

    def _fit_context(self) -> None:
        sample = self._affordable(self._plan.training, self._windows)
        cache = cache_targets(
            self._store, sample, self._network, self._span(0.75, 0.85, "Reading context")
        )
        if self._rehearsal:
            features, usable = features_of(self._network, self._rehearsal.windows_uv)
            cache = Cache.joined([cache, Cache(features, usable, self._rehearsal.context)])
        steps = min(self.steps // 2 + 1, _MAX_BILSTM_STEPS)
        lesson = self._lesson(sample, steps, self._span(0.85, 0.95, "Training the BiLSTM"))
        fit_bilstm(self._network, cache.features, cache.usable, cache.context, lesson)

    def train_end_to_end(self) -> None:
        targets = self._plan.training

        def read(row: int) -> Floats:
            if self._rehearsal and row >= len(targets):
                rows = self._rehearsal.context[row - len(targets)]
                windows_uv: Floats = self._rehearsal.windows_uv[rows]
                return windows_uv
            recording = targets.recordings[targets.recording[row]]
            return read_context(self._store, recording, int(targets.index[row]), self._preset)

        lesson = self._lesson(targets, self.steps, self._span(0.75, 1, "Training end to end"))
        fit_end_to_end(
            self._network, read, replace(lesson, pace=min(lesson.pace, _FINE_TUNING_PACE))
        )

    def _hold_back(self, before: Weights) -> None:
        """Keep only as much of the change as the votes warrant, unless validation wants it all."""
        learned, share = self._network.state_dict(), self._votes / (self._votes + _DAY_ZERO_VOTES)
        blend = {
            name: each.lerp(learned[name], share) if each.is_floating_point() else each
            for name, each in before.items()
        }
        sample = balanced_sample(self._plan.validation, self._windows // 2, self._plan.seed)
        loss = partial(loss_without_context, self._store, sample, self._network)
        prefer(self._network, blend, loss)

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

    def _affordable(self, targets: Targets, windows: int) -> Targets:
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
        sample = self._affordable(self._plan.validation, self._windows // 2)
        cache = cache_targets(self._store, sample, self._network, self._span(0.95, 1, "Validating"))
        return Validation(self._network, sample, cache)

    def _pace(self) -> float:
        """Few patients are soon learned by heart, so they may move a trained CNN only a little."""
        parent = self._plan.parent
        if parent is None or not (self._plan.settings["from_day_zero"] or self._is_cut_short):
            return 1  # All that such a parent knows is in these labels, and it had fewer.
        if parent.classes != self._plan.model.classes:
            return _FINE_TUNING_PACE
        return _FINE_TUNING_PACE * float(np.clip(self._patients / _MANY_PATIENTS, 0.2, 1))

    def _lesson(self, targets: Targets, steps: int, report: Callable[[float], None]) -> Lesson:
        """The targets' rows, then the rehearsal's."""
        sources: list[Targets | Rehearsal] = [targets, *filter(None, [self._rehearsal])]
        distribution = np.concatenate([each.distribution for each in sources])
        weight = np.concatenate([each.weight for each in sources])
        guessing = np.zeros_like(weight)
        guessing[: len(targets)] = self._guessing * (targets.votes <= 1)
        return Lesson(distribution, weight, steps, self._plan.seed, self._pace(), report, guessing)

    def _span(self, start: float, stop: float, message: str) -> Callable[[float], None]:
        return lambda done: self._report(start + (stop - start) * done, message)
