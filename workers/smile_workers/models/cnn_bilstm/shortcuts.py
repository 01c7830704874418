"""Two linear paths to the logits, both zero at first: band powers, and temporal smoothing.

Training no longer fits the band powers' term by itself, but models that homes hold have one.
"""

from itertools import pairwise

import torch
from torch import Tensor, nn

from smile_workers.models.cnn_bilstm.context import SIDE_WINDOWS
from smile_workers.models.cnn_bilstm.normalising import Normalised

_BAND_BINS = (5, 40, 80, 130, 200, 300)  # Of 0.1 Hz.
_USUAL_LOG_POWER = (-0.5, -2.0, -2.5, -3.0, -3.5)
_REACHES = (1, 4, SIDE_WINDOWS)
_GAIN_SCALE = 2.0  # Lets the gains cross their range in a short run.
_DEFAULT_GAIN = 0.35

POWER_WIDTH = 2 * (len(_BAND_BINS) - 1)


def band_powers(window: Normalised) -> Tensor:
    """`(windows, POWER_WIDTH)`: absolute log power, as the derivations' mean and their largest."""
    power, samples = window.power.flatten(1, 2), int(window.signal.shape[-1])
    bands = torch.stack([power[..., low:high].sum(-1) for low, high in pairwise(_BAND_BINS)], -1)
    bands = bands / samples / window.known.flatten(1)[..., None].clamp(min=0.1)
    logs = (bands + 1e-5).log() + 2 * window.level[..., None] - bands.new_tensor(_USUAL_LOG_POWER)
    present = window.present.flatten(1)[..., None]
    mean = (logs * present).sum(1) / present.sum(1).clamp(min=1)
    return torch.cat([mean, logs.amax(1) - 1], 1).clamp(-6, 6)


class Averaging(nn.Module):
    """Temporal smoothing: Σ gain × (mean logits within a reach - the middle window's logits)."""

    def __init__(self) -> None:
        super().__init__()
        self.gains = nn.Parameter(torch.zeros(len(_REACHES)))

    def zero(self) -> None:
        nn.init.zeros_(self.gains)

    def set_default_gain(self) -> None:
        """If the gains are untrained, give each adjoining window a weight of about a quarter."""
        if not self.gains.any():
            self.gains.data[0] = _DEFAULT_GAIN

    def forward(self, logits: Tensor, usable: Tensor) -> Tensor:
        """From `(segments, 31, classes)` and `(segments, 31)` to a correction."""
        distance = torch.arange(-SIDE_WINDOWS, SIDE_WINDOWS + 1, device=usable.device).abs()
        near = usable[:, None] & (distance <= distance.new_tensor(_REACHES)[:, None])
        shares = near / near.sum(2, keepdim=True).clamp(min=1)
        pulls = shares @ (logits - logits[:, SIDE_WINDOWS, None])
        return _GAIN_SCALE * self.gains @ pulls
