"""A fitted `functionals` model at work."""

from dataclasses import dataclass

from smile_core.arrays import Floats, Ints
from smile_core.recording import StoredRecording
from smile_core.store import Store
from smile_workers.models.examples import Arrays, in_all_classes
from smile_workers.models.functionals.series import (
    functionals,
    has_signal,
    read_series,
    standardised,
)
from smile_workers.models.interface import Judged, joined
from smile_workers.models.svm import svm_probabilities


@dataclass(frozen=True)
class FunctionalsModel:
    store: Store
    arrays: Arrays
    class_count: int

    def judge(self, recording: StoredRecording, indices: Ints) -> Judged:
        blocks = read_series(self.store, recording, indices, self.arrays["context_s"].item())
        return joined(map(self._judge_block, blocks))

    def _judge_block(self, series: Floats) -> Judged:
        arrays = self.arrays
        features = standardised(functionals(series), arrays["scale"])
        if "series_scale" in arrays:
            # Only the LSTM needs torch.
            from smile_workers.models.functionals.lstm import frames_of, lstm_probabilities

            steps = standardised(series.swapaxes(1, 2), arrays["series_scale"])
            seen = lstm_probabilities(arrays, frames_of(steps))
        else:
            seen = svm_probabilities(arrays, features)
        probabilities = in_all_classes(
            seen, arrays["classes"], self.class_count, has_signal(series)
        )
        return Judged(probabilities, features)
