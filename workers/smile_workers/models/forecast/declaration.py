"""The options of a forecast, and what they mean in segments."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from smile_workers.models.declaring import ModelKind, Option

KIND = ModelKind(
    "forecast.kind",
    "The risk of a seizure some seconds ahead, from the seconds before.",
    options=(
        Option(
            "classifier",
            "Classifier",
            "What reads the look-back.",
            "random-forest",
            choices=("random-forest", "lstm", "cnn", "graph-lstm"),
        ),
        Option(
            "look_back",
            "Look-back (s)",
            "The seconds of EEG that it reads.",
            10,
            minimum=1,
            maximum=120,
        ),
        Option("ahead", "Ahead (s)", "The horizon in seconds. 0 detects.", 4, maximum=300),
        Option(
            "negatives",
            "Negatives",
            "Examples without a seizure that are kept for each one with.",
            2,
            minimum=1,
            maximum=100,
        ),
        Option("class_weights", "Class weights", "Make the two classes weigh the same.", True),
    ),
    classifies=False,
)


@dataclass(frozen=True)
class Question:
    """Asked at a *moment*, the end of a segment: is the EEG `ahead_s` later a seizure?"""

    classifier: str
    look_back_s: int
    ahead_s: int

    @classmethod
    def of(cls, settings: Mapping[str, Any]) -> "Question":
        return cls(settings["classifier"], settings["look_back"], settings["ahead"])
