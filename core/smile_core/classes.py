"""The classes that every model knows, and the parts into which patients are split."""

from enum import StrEnum

MODEL_CLASSES = ("seizure", "lpd", "gpd", "lrda", "grda", "other")


class Part(StrEnum):
    TRAINING = "training"
    VALIDATION = "validation"
    TEST = "test"


PART_SHARES = {Part.TRAINING: 5, Part.VALIDATION: 1, Part.TEST: 2}
