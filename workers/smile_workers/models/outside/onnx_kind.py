"""An ONNX file as a kind of model."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from pydantic import BaseModel
from scipy.special import softmax

from smile_core.arrays import Bools, Floats, Ints
from smile_core.errors import InvalidError
from smile_core.predictions import StoredModel
from smile_core.recording import StoredRecording
from smile_core.store import Store
from smile_workers.models.cnn_bilstm.context import context_of
from smile_workers.models.cnn_bilstm.inputs import read_prepared, windows_at
from smile_workers.models.cnn_bilstm.presets import PRESETS
from smile_workers.models.interface import Predictions
from smile_workers.models.outside.description import InputDescription
from smile_workers.models.outside.onnx_inputs import lacking_channels, read_windows
from smile_workers.models.outside.onnx_process import OnnxLimits, OnnxProcess
from smile_workers.models.outside.outputs import SUM_TOLERANCE, in_model_classes, with_features

_BATCH = 32
_PIECE_SEGMENTS = 300
_PIECE_VALUES = 2**24
_SKIP_SEGMENTS = 30  # Reading through a shorter distance is cheaper than a second read.


class OnnxSetup(BaseModel):
    """All that was settled when the file was imported."""

    stated: InputDescription
    counts_as: list[str]
    """The model class of each column of the output."""
    inputs: list[str]
    outputs: list[str]
    """The classes', and then the embedding's if there is one."""
    batch: int | None
    """If the graph takes only so many windows at once."""
    limits: OnnxLimits


class OnnxGraph:
    """Gives `(segments, stated classes)` and `(segments, embedding)`."""

    def __init__(self, content: bytes, setup: OnnxSetup) -> None:
        self.setup, self.process = setup, OnnxProcess(content, setup.outputs, setup.limits)

    def of_windows(self, windows: Floats) -> tuple[Floats, Floats]:
        size, parts = self.setup.batch or _BATCH, []
        for start in range(0, len(windows), size):
            some = windows[start : start + size]
            padded = np.resize(some, (self.setup.batch or len(some), *some.shape[1:]))
            parts.append([each[: len(some)] for each in self._run(len(padded), padded)])
        values, embedding = map(np.concatenate, zip(*parts, strict=True))
        return values, embedding

    def in_context(self, windows: Floats, rows: Ints) -> tuple[Floats, Floats]:
        return self._run(len(rows), windows, rows)

    def _run(self, count: int, *inputs: Floats | Ints) -> tuple[Floats, Floats]:
        stated = self.setup.stated
        values, *rest = self.process.run(dict(zip(self.setup.inputs, inputs, strict=True)))
        embedding = rest[0] if rest else np.zeros((count, 0), np.float32)
        if values.shape != (count, len(stated.classes)) or embedding.shape[:1] != (count,):
            raise InvalidError(
                f"For {count} windows the model gives the shape {values.shape}. Its description "
                f"has {len(stated.classes)} classes. Each output needs a row a window, and the "
                "first a column a class."
            )
        embedding = embedding.reshape(count, embedding.size // count)
        finite = np.isfinite(values).all(axis=1) & np.isfinite(embedding).all(axis=1)
        values = np.where(finite[:, None], values, np.float32("nan"))
        if stated.output == "logits":
            return softmax(values, axis=1), embedding
        if (values < 0).any() or (np.abs(values.sum(axis=1) - 1) > SUM_TOLERANCE).any():
            raise InvalidError(
                "The model's outputs are not probabilities that sum to 1. If they come before a "
                'softmax, add "output": "logits" to its description.'
            )
        return values, embedding


@dataclass(frozen=True)
class _OnnxClassifier:
    store: Store
    model: StoredModel
    graph: OnnxGraph

    def predict(self, recording: StoredRecording, indices: Ints) -> Predictions:
        setup = self.graph.setup
        values = np.full((len(indices), len(setup.counts_as)), np.nan, np.float32)
        embedding = np.zeros((len(indices), self.model.embedding_width or 0), np.float32)
        run = self._in_context if setup.stated.preset else self._by_window
        if not lacking_channels(setup.stated, recording.channels):
            for rows, outputs in run(recording, indices):
                values[rows], embedding[rows] = outputs
        probabilities = in_model_classes(values, setup.counts_as, self.model.classes)
        return with_features(self.store, recording, indices, probabilities, embedding)

    def _by_window(
        self, recording: StoredRecording, indices: Ints
    ) -> Iterator[tuple[Ints, tuple[Floats, Floats]]]:
        stated = self.graph.setup.stated
        span = min(
            _PIECE_SEGMENTS, max(_PIECE_VALUES // (len(stated.channels) * stated.samples), 1)
        )
        for rows in _pieces(indices, span):
            live: Bools
            windows, live = read_windows(self.store, recording, indices[rows], stated)
            if live.any():
                yield rows[live], self.graph.of_windows(windows[live])

    def _in_context(
        self, recording: StoredRecording, indices: Ints
    ) -> Iterator[tuple[Ints, tuple[Floats, Floats]]]:
        """Smile's own CNN+BiLSTM, on the windows that the home's would read."""
        preset = PRESETS[str(self.graph.setup.stated.preset)]
        blocks = np.flatnonzero(np.diff(indices // _PIECE_SEGMENTS)) + 1
        for rows in np.split(np.arange(len(indices)), blocks):
            context = context_of(indices[rows], recording.segments)
            prepared, first = read_prepared(self.store, recording, context.centres, preset)
            windows = windows_at(prepared, context.centres - first)
            flat = windows.reshape(len(windows), -1, windows.shape[-1])
            yield rows, self.graph.in_context(flat, context.rows)


def _pieces(indices: Ints, span: int) -> list[Ints]:
    """Positions of indices that lie near each other."""
    breaks = (np.diff(indices) > _SKIP_SEGMENTS) | (np.diff(indices // span) > 0)
    return np.split(np.arange(len(indices)), np.flatnonzero(breaks) + 1)


def graph_path(model: StoredModel) -> str:
    return f"{model.folder}/model.onnx"


def setup_path(model: StoredModel) -> str:
    return f"{model.folder}/setup.json"


def load(store: Store, model: StoredModel) -> _OnnxClassifier:
    setup = OnnxSetup.model_validate_json(store.read_bytes(setup_path(model)))
    return _OnnxClassifier(store, model, OnnxGraph(store.read_bytes(graph_path(model)), setup))
