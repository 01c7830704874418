"""Whether an estimate round's interval covers the truth, and how wide it is. All is simulated.

    ./run benchmark estimate [--rounds N] [--votes N] [--seed N]

Each model's predictions are made once, before any round, and are never fitted to a vote. The
baseline is Wilson's interval on a simple random sample of as many votes.
"""

import argparse
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from smile_core import estimation
from smile_core.classes import BURDEN_CLASSES, MODEL_CLASSES
from smile_core.estimation import Doubles
from smile_workers.selection.spreading import wilson_interval

SEGMENTS = 200_000
TRUE_SHARES = (0.02, 0.15, 0.08, 0.005, 0.10, 0.645)
BIAS_NATS = (2.0, -1.0, 0.5, 1.0, -0.5, 0.0)
SEED = 2718
COLUMNS = (*MODEL_CLASSES, "burden")
_TO_COLUMNS = np.c_[np.eye(len(MODEL_CLASSES)), np.isin(MODEL_CLASSES, BURDEN_CLASSES)]


class Scenario(NamedTuple):
    lead_nats: float = 5.5
    """Of the class that the model sees, against noise of 1.5 nats."""
    wrong_votes: float = 0.0
    overlooked: float = 0.0
    """The share of Seizure and LRDA that the model takes for Other, and is sure of it."""
    imagined: float = 0.0
    """The share of Other that it takes for LRDA, and is sure of it."""


SCENARIOS = {
    "biased model": Scenario(),
    "blind to half of Seizure and LRDA": Scenario(overlooked=0.5),
    "a tenth of the votes wrong": Scenario(wrong_votes=0.1),
    "strong model": Scenario(lead_nats=7),
    "sure of false LRDA": Scenario(lead_nats=10, imagined=0.01),
    "weak model": Scenario(lead_nats=3.5),
}


class Measured(NamedTuple):
    """A value for each of `COLUMNS`."""

    truth: Doubles
    model: Doubles
    coverage: Doubles
    width: Doubles
    """The mean, over the baseline's."""
    accuracy: float


def measure(
    scenario: Scenario, rounds: int, votes: int, seed: int, even: float = estimation.EVEN_SHARE
) -> Measured:
    rng, classes = np.random.default_rng(seed), len(MODEL_CLASSES)
    true = rng.choice(classes, SEGMENTS, p=TRUE_SHARES)
    overlooked = np.isin(true, (0, 3)) & (rng.random(SEGMENTS) < scenario.overlooked)
    seen = np.eye(classes)[np.where(overlooked, classes - 1, true)]
    if scenario.imagined:
        seen[(true == classes - 1) & (rng.random(SEGMENTS) < scenario.imagined)] = np.eye(classes)[
            3
        ]
    logits = scenario.lead_nats * seen + BIAS_NATS + rng.normal(0, 1.5, seen.shape)
    predicted = softmax(logits, axis=1).astype(np.float32)
    wrong = rng.random(SEGMENTS) < scenario.wrong_votes
    voted = _TO_COLUMNS[(true + wrong * rng.integers(1, classes, SEGMENTS)) % classes]
    truth, columns = voted.mean(axis=0), predicted @ _TO_COLUMNS

    cells, model = estimation.cells_of(predicted), columns.mean(axis=0)
    counts = np.bincount(cells, minlength=estimation.cell_count(classes))
    chance, by_cell = estimation.chances(counts, votes, even), np.argsort(cells)
    ends = np.empty((rounds, 2, len(COLUMNS)))
    for number in range(rounds):
        cell, rank = estimation.draw(counts, chance, rng)
        rows = by_cell[(np.cumsum(counts) - counts)[cell] + rank]
        found = estimation.powered_shares(model, columns[rows], voted[rows], chance[cell], cell)
        ends[number] = found.interval
    wilson = np.array([np.ptp(wilson_interval(hits, votes)) for hits in range(votes + 1)])
    baseline = wilson[rng.binomial(votes, truth, (rounds, len(COLUMNS)))].mean(axis=0)
    return Measured(
        truth=truth,
        model=model,
        coverage=((ends[:, 0] <= truth) & (truth <= ends[:, 1])).mean(axis=0),
        width=(ends[:, 1] - ends[:, 0]).mean(axis=0) / baseline,
        accuracy=float((predicted.argmax(axis=1) == true).mean()),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description="Check the interval of an estimate round.")
    parser.add_argument("--rounds", type=int, default=1000)
    parser.add_argument("--votes", type=int, default=100)
    parser.add_argument("--seed", type=int, default=SEED)
    asked = parser.parse_args()
    print(f"{asked.rounds:,} rounds of {asked.votes} simulated votes.")
    print("Aims: coverage of 93%, and for a class over 5%, 0.7 of a random sample's width.")
    for name, scenario in SCENARIOS.items():
        found = measure(scenario, asked.rounds, asked.votes, asked.seed)
        even = measure(scenario, asked.rounds, asked.votes, asked.seed, even=1)
        print(f"\n{name}, whose top class is right in {found.accuracy:.0%}")
        print(f"{'':20}" + "".join(f"{column:>9}" for column in COLUMNS))
        for title, row, style in (
            ("share of votes", found.truth, ".1%"),
            ("model's mean", found.model, ".1%"),
            ("coverage", found.coverage, ".1%"),
            ("width", found.width, ".2f"),
            ("width, drawn evenly", even.width, ".2f"),
        ):
            print(f"{title:20}" + "".join(f"{value:9{style}}" for value in row))


if __name__ == "__main__":
    main()
