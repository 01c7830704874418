"""The classes that every model knows, and the parts into which patients are split."""

from enum import StrEnum

MODEL_CLASSES = ("seizure", "lpd", "gpd", "lrda", "grda", "other")
BURDEN_CLASSES = ("seizure", "lpd", "gpd", "lrda")
"""Epileptiform activity, as Zafar et al. (2021) and Parikh et al. (2023) count it."""


class Part(StrEnum):
    TRAINING = "training"
    VALIDATION = "validation"
    TEST = "test"


PART_SHARES = {Part.TRAINING: 5, Part.VALIDATION: 1, Part.TEST: 2}
