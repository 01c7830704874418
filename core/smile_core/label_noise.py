"""How often raters slip. Training and `teach` both allow for this one estimate."""

import numpy as np

from smile_core.targets import Targets

_FEWEST_SEGMENTS = 5
_MAX_NOISE_RATE = 0.5


def label_noise_rate(targets: Targets) -> float | None:
    """Estimate ε, the share of votes that are uniform guesses, from the raters' agreement.

    Two votes over K classes then agree with probability a = 1/K + (1 - ε)² (1 - 1/K), so

        ε = 1 - √((a - 1/K) / (1 - 1/K)), at most 0.5

    It is None where too few segments have two votes to tell.
    """
    shared = targets.select(targets.votes > 1)
    if len(shared) < _FEWEST_SEGMENTS:
        return None
    agreement = (shared.votes * np.square(shared.distribution).sum(1) - 1) / (shared.votes - 1)
    by_chance = 1 / len(targets.classes)
    beyond_chance = np.clip((agreement.mean() - by_chance) / (1 - by_chance), 0, 1)
    return min(1 - float(np.sqrt(beyond_chance)), _MAX_NOISE_RATE)
