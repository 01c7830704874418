"""How far one vote can be trusted, from how often a home's raters agree."""

import numpy as np

from smile_core.targets import Targets

_FEWEST_SEGMENTS = 5
_MOST_GUESSING = 0.5


def guessing_share(targets: Targets) -> float:
    """The share of even guesses, among votes otherwise right, that would give the agreement seen.

    It is 0 where too few segments have two votes to tell.
    """
    shared = targets.select(targets.votes > 1)
    if len(shared) < _FEWEST_SEGMENTS:
        return 0.0
    alike = (shared.votes * np.square(shared.distribution).sum(1) - 1) / (shared.votes - 1)
    by_chance = 1 / len(targets.classes)
    beyond_chance = np.clip((alike.mean() - by_chance) / (1 - by_chance), 0, 1)
    return min(1 - float(np.sqrt(beyond_chance)), _MOST_GUESSING)
