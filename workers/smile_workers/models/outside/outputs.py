"""From what an outside model gives to Smile's classes and features."""

from collections.abc import Mapping

import numpy as np

from smile_core.arrays import Floats, Ints
from smile_core.recording import StoredRecording
from smile_core.store import Store
from smile_core.stretches import read_spectral_features, read_stretches
from smile_core.tables import heading
from smile_workers.models.interface import Predictions

ClassNames = Mapping[str, str]
"""From each name of a class, as `heading` spells it, to the model class that it counts as."""

SUM_TOLERANCE = 0.035
"""Six probabilities that are rounded to two decimals can sum to 0.97."""
MAX_EMBEDDING = 4096
_PREFIXES = ("", "p_", "prob_", "probability_", "pred_")
_SUFFIXES = ("", "_vote", "_prob", "_probability", "_pred", "_score")


def spellings(names: ClassNames) -> dict[str, str]:
    """With the forms that headings take, such as Kaggle's `lpd_vote`."""
    affixed = {
        f"{prefix}{name}{suffix}": counts_as
        for name, counts_as in names.items()
        for prefix in _PREFIXES
        for suffix in _SUFFIXES
    }
    return affixed | dict(names)


def class_of(name: str, names: ClassNames) -> str | None:
    return spellings(names).get(heading(name))


def in_model_classes(values: Floats, own: list[str], classes: tuple[str, ...]) -> Floats:
    """From a column for each of `own` to one for each of `classes`, summing to one."""
    merged = values @ np.equal.outer(np.array(own), np.array(classes)).astype(np.float32)
    total = merged.sum(axis=1, keepdims=True)
    # Rounding in the last place is left alone, so that a table reads back as it was written.
    normalised: Floats = merged / np.where(np.abs(total - 1) > 1e-3, total.clip(min=1e-9), 1)
    return normalised.astype(np.float32)


def with_features(
    store: Store,
    recording: StoredRecording,
    indices: Ints,
    probabilities: Floats,
    embedding: Floats,
) -> Predictions:
    """The features are the embedding, and then the stretch's spectral ones if there is none.

    So segments that the model does not cover lie among their like on the map, and not in a heap.
    """
    stretch = read_stretches(store, recording).containing(indices)
    embedded = np.isfinite(probabilities[:, :1]) & (embedding.shape[1] > 0)
    spectral = read_spectral_features(store, recording)[stretch] * ~embedded
    return Predictions(probabilities, np.hstack([np.where(embedded, embedding, 0), spectral]))
