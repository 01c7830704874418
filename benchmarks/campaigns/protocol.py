"""The terms of the campaign benchmark. They were fixed before any recipe was tuned."""

from dataclasses import dataclass

from smile_workers.simulator.cohort import DEFAULT, UNLIKE, Cohort
from smile_workers.simulator.raters import built_in_raters

RATERS = built_in_raters(count=3, seed=0)
"""Each vote is right 65% of the time."""


@dataclass(frozen=True)
class Setting:
    name: str
    cohort: Cohort
    """Both cohorts are 70% Other and 6% each of the five patterns."""
    from_day_zero: bool


SETTINGS = (Setting("scratch", DEFAULT, False), Setting("day-zero", UNLIKE, True))


@dataclass(frozen=True)
class Protocol:
    cohort_seed: int
    seeds: tuple[int, ...]
    """Each draws a campaign's items, votes and batches, and the weights of a start from scratch."""
    patients: int = 40
    hours: float = 0.75
    unseen_patients: int = 40
    """Never imported. Every model is scored against the truth of their 10-s windows."""
    unseen_hours: float = 0.2
    budget_votes: int = 500
    baseline_votes: int = 2000
    wrong_share: float = 0.3
    """Of the labels that relabeling starts from: one on each representative, erring at random."""
    relabel_rounds: int = 2
    relabel_items: int = 200
    relabel_votes: int = 3


REPORTING = Protocol(cohort_seed=5000, seeds=(5001, 5002, 5003))
TUNING = Protocol(cohort_seed=100, seeds=(101, 102, 103))
SMALL = Protocol(
    cohort_seed=6000,
    seeds=(6001,),
    patients=12,
    hours=0.4,
    unseen_patients=20,
    unseen_hours=0.08,
    budget_votes=200,
    baseline_votes=800,
)
