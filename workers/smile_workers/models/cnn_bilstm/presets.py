"""The sizes in which the CNN+BiLSTM comes."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Preset:
    cnn: str
    """The CNN's class, as `module:name` in this package."""
    rate_hz: int
    low_pass_hz: float
    batch: int
    learning_rate: float
    epochs: int
    min_steps: int
    max_steps: int
    max_windows: int
    """The most windows that one stage of training holds in memory."""

    def steps_for(self, examples: int) -> int:
        return min(max(self.epochs * examples // self.batch, self.min_steps), self.max_steps)


PRESETS = {
    "compact": Preset(
        cnn="compact:CompactCnn",
        rate_hz=64,
        low_pass_hz=26,
        batch=32,
        learning_rate=4e-3,
        epochs=10,
        min_steps=100,
        max_steps=4000,
        max_windows=20_000,
    ),
    "paper": Preset(
        cnn="paper:PaperCnn",
        rate_hz=200,
        low_pass_hz=40,
        batch=16,
        learning_rate=1e-3,
        epochs=4,
        min_steps=20,
        max_steps=4000,
        max_windows=8_000,
    ),
}
