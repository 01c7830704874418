"""Fine-tuning the day-zero model on one real vote a clip, scored on the ICU clips left out.

Each vote is drawn from those that the clip's experts cast. The second arm has votes for LPD, GPD,
LRDA and GRDA alone, and Siena and the healthy adults show what is left of the other two classes.
"""

import argparse
from dataclasses import replace

import numpy as np
from scipy import stats

from benchmarks.companions import labeled_home
from benchmarks.day_zero import healthy_rows, siena_rows
from benchmarks.real_data import DATA
from smile_backend.home import Home
from smile_backend.models.day_zero import day_zero_model
from smile_backend.terminal import print_table
from smile_core.arrays import Floats
from smile_core.predictions import StoredModel
from smile_core.store import new_token
from smile_core.targets import Targets
from smile_workers.models.cnn_bilstm import kind
from smile_workers.models.interface import TrainingPlan, probabilities_of
from smile_workers.models.metrics import kl_divergence

FOLDS = 2
ARMS = {"Votes on every clip": (), "No Seizure or Other": ("seizure", "other")}


def one_vote_each(experts: Targets, seed: int) -> Targets:
    rng, shares = np.random.default_rng(seed), experts.distribution.astype(np.float64)
    said = rng.multinomial(1, shares / shares.sum(1, keepdims=True)).astype(np.float32)
    ones = np.ones(len(experts), np.int64)
    return replace(experts, distribution=said, votes=ones, weight=ones.astype(np.float32))


def fine_tuned(home: Home, votes: Targets, seed: int) -> StoredModel:
    settings = {"preset": "compact", "steps": None, "end_to_end": False, "from_day_zero": True}
    model, nobody = StoredModel(new_token(), votes.classes), votes.select(votes.votes < 0)
    plan = TrainingPlan(model, day_zero_model(home).stored, settings, seed, votes, nobody)
    kind.train(home.store, plan, lambda *_: None)
    return model


def row(
    home: Home, experts: Targets, found: Floats, before: Floats, model: StoredModel
) -> list[str]:
    hits = int(np.sum(found.argmax(1) == experts.distribution.argmax(1)))
    low, high = stats.binomtest(hits, len(experts)).proportion_ci(method="wilson")
    divergence = kl_divergence(experts.distribution, found)
    change = divergence - kl_divergence(experts.distribution, before)
    means = np.random.default_rng(0).choice(change, (10_000, len(change))).mean(1)
    network = kind.load(home.store, model).network
    return [
        f"{hits} ({low:.0%}-{high:.0%})",
        f"{divergence.mean():.2f}",
        "{:+.2f} ({:+.2f} to {:+.2f})".format(change.mean(), *np.quantile(means, (0.025, 0.975))),
        " / ".join(next(siena_rows(network))[3:]),
        next(healthy_rows(network))[2],
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    seed = parser.parse_args().seed
    if not DATA.is_dir():
        parser.error("The real recordings are not in ../shared/data.")
    with labeled_home(DATA / "icu", DATA / "labels" / "icu-votes.csv") as (home, experts):
        shipped, votes = day_zero_model(home).stored, one_vote_each(experts, seed)
        before = probabilities_of(kind.load(home.store, shipped), experts)
        rows = [["None", *row(home, experts, before, before, shipped)]]
        # Each clip is a patient of its own. The folds are alike in their classes.
        fold = np.argsort(np.argsort(experts.distribution.argmax(1), kind="stable")) % FOLDS
        for arm, absent in ARMS.items():
            allowed = ~np.isin(np.array(votes.classes)[votes.distribution.argmax(1)], absent)
            found = np.empty_like(before)
            for out in (fold == each for each in range(FOLDS)):
                model = fine_tuned(home, votes.select(allowed & ~out), seed)
                found[out] = probabilities_of(kind.load(home.store, model), experts.select(out))
            rows.append([arm, *row(home, experts, found, before, model)])
    headings = (
        "Votes",
        "Top class of 24",
        "KL",
        "Its change",
        "Siena found / false",
        "Healthy false",
    )
    print_table(headings, rows)
    print("Real development data, with 95% intervals. The last two columns are the last fold's.")


if __name__ == "__main__":
    main()
