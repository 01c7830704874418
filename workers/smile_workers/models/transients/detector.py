"""Boosted trees on the descriptor and its labeler, one-hot (the paper's III-B and III-C)."""

from __future__ import annotations

import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations
from typing import TYPE_CHECKING, Self

import numpy as np

from smile_core.arrays import Bools, Floats, Ints
from smile_core.predictions import StoredModel
from smile_core.store import Store

# The server names the tasks that use this module, and must run without XGBoost.
if TYPE_CHECKING:
    import xgboost

NOBODY = -1
"""The labeler of an example that has none, whose code is all zeros."""
TREES = 1000
# One point of the paper's grid. With fewer trees the rate rises, so that they learn as much.
_TOTAL_RATE = 0.01 * TREES
_PARAMETERS = {
    "objective": "binary:logistic",
    "max_depth": 5,
    "colsample_bytree": 0.5,
    "subsample": 0.5,
    "max_bin": 64,
    "nthread": 1,
}


def labeler_codes(labelers: int, encoding: str) -> Floats:
    """`(labelers + 1, columns)`, with the zeros of `NOBODY` last.

    `single` has a column a labeler, `paired` one more for each pair, and `none` has no column.
    """
    sizes = {"none": (), "single": (1,), "paired": (1, 2)}[encoding]
    groups = [group for size in sizes for group in combinations(range(labelers), size)]
    members = [[labeler in group for group in groups] for labeler in (*range(labelers), NOBODY)]
    return np.array(members, np.float32)


@dataclass(frozen=True)
class Detector:
    trees: xgboost.Booster
    codes: Floats

    @classmethod
    def fit(
        cls,
        features: Floats,
        is_discharge: Bools,
        labeler: Ints,
        encoding: str,
        seed: int = 0,
        trees: int = TREES,
        weights: Floats | None = None,
        report: Callable[[float], None] = lambda fraction: None,
    ) -> Self:
        """`labeler` counts from 0."""
        import xgboost

        codes = labeler_codes(int(labeler.max()) + 1, encoding)
        rows = np.hstack([features, codes[labeler]])
        examples = xgboost.DMatrix(rows, is_discharge, weight=weights, nthread=1)
        parameters = _PARAMETERS | {"eta": min(_TOTAL_RATE / trees, 0.3), "seed": seed}
        booster = xgboost.Booster(parameters, [examples])
        for tree in range(trees):
            booster.update(examples, tree)
            report(tree / trees)
        return cls(booster, codes)

    @property
    def knows_labelers(self) -> bool:
        return bool(self.codes.any())

    def score(self, features: Floats, voting: bool = False) -> Floats:
        """The chance of a discharge: with no labeler, or as the mean over the labelers."""
        if not len(features):
            return np.empty(0, np.float32)
        codes = self.codes[:NOBODY] if voting and self.knows_labelers else self.codes[NOBODY:]
        rows = (np.hstack([features, np.tile(code, (len(features), 1))]) for code in codes)
        scores: Floats = np.mean([self.trees.inplace_predict(each) for each in rows], axis=0)
        return scores

    def to_bytes(self) -> bytes:
        """XGBoost's own format, which holds no code."""
        self.trees.set_attr(codes=json.dumps(self.codes.tolist()))
        return bytes(self.trees.save_raw("ubj"))

    @classmethod
    def from_bytes(cls, content: bytes) -> Self:
        import xgboost

        trees = xgboost.Booster({"nthread": 1}, model_file=bytearray(content))
        return cls(trees, np.array(json.loads(trees.attributes()["codes"] or ""), np.float32))


def trees_path(model: StoredModel) -> str:
    return f"{model.folder}/trees.ubj"


@lru_cache(maxsize=1)
def load_detector(store: Store, model: StoredModel) -> Detector:
    return Detector.from_bytes(store.read_bytes(trees_path(model)))
