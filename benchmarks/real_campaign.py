"""Labeling campaigns on real EEG, through Smile's own rounds, scored on the patients left out.

Half of the patients are labeled and the other half scored, both ways round. A rater's answer on an
ICU clip is drawn from the votes that experts cast on its middle 10 s. Siena has no votes, so its
raters give the class that the database's clinicians marked.
"""

import argparse
import shutil
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

import numpy as np
import torch
from sqlalchemy import update

from benchmarks.campaigns.hospital import open_home
from benchmarks.campaigns.jobs import run_here, score_representatives
from benchmarks.campaigns.playing import Labeling
from benchmarks.campaigns.protocol import RATERS
from benchmarks.held_out import Figure, compared, halves, mean_kl, seizure_auc, top_class_share
from benchmarks.real_data import DATA
from scripts.processes import smile
from smile_backend.access.unscoped import EVERYTHING
from smile_backend.accounts.roles import Role
from smile_backend.accounts.service import add_account
from smile_backend.home import Home
from smile_backend.ingest.finding import find_sources
from smile_backend.ingest.importing import enqueue_import
from smile_backend.ingest.options import ImportOptions
from smile_backend.labels.targets import scoring_targets
from smile_backend.models.day_zero import day_zero_model
from smile_backend.recordings.tables import Patient
from smile_backend.rounds.kinds import ROUND_KINDS
from smile_core.arrays import Floats, Ints
from smile_core.classes import Part
from smile_core.keys import HALF_WINDOW, WINDOW_SEGMENTS
from smile_core.targets import Targets
from smile_workers.models.cnn_bilstm import kind, replay
from smile_workers.models.interface import by_recording, probabilities_of
from smile_workers.simulator.raters import SimulatedRater

ROUNDS = 2
ROUND_NAMES = ("random", "teach")


@dataclass(frozen=True)
class RealSet:
    labels: str
    items: int
    """Of a round. The files hold few stretches."""
    figures: dict[str, Figure]


SETS = {
    "icu": RealSet("icu-votes.csv", 8, {"Top class": top_class_share, "KL": mean_kl}),
    "siena": RealSet("siena-events.csv", 20, {"Right": top_class_share, "AUC": seizure_auc}),
}


class RealCampaign(Labeling):
    def __init__(self, home: Home, seed: int, truth: Targets) -> None:
        super().__init__(home, seed, steps=None, has_model=True)
        self._shares = {
            each.id: truth.distribution[rows.start].astype(np.float64)
            for each, rows in by_recording(truth)
        }

    def _votes(self, rater: SimulatedRater, asked: list[tuple[str, int]]) -> Ints:
        shares = (self._shares[name] for name, _ in asked)
        return np.array([self.rng.choice(len(each), p=each / each.sum()) for each in shares])


def build(folder: Path, name: str) -> Targets:
    """Make `folder/unlabeled` a scored home, and return the truth of its adjoining windows."""
    with open_home(folder / "unlabeled") as home:
        sources = find_sources([DATA / name], home.settings.home)
        options = ImportOptions(map=False, predict=False)
        run_here(home, lambda session: enqueue_import(session, sources, options, None))
        score_representatives(home)
        with home.write() as session:
            for rater in RATERS:
                add_account(session, rater.name, Role.CLINICIAN)
    with open_home(shutil.copytree(folder / "unlabeled", folder / "labeled")) as home:
        smile(home, "labels", "import", DATA / "labels" / SETS[name].labels)
        with home.read() as session:
            truth = scoring_targets(session, EVERYTHING)
    return truth.select(truth.index % WINDOW_SEGMENTS == HALF_WINDOW)


def play(
    folder: Path, truth: Targets, test: Targets, round_name: str, items: int, seed: int
) -> Iterator[tuple[int, Floats]]:
    """After each round, the votes so far and the predictions for `test`."""
    left_out = {each.patient for each, _ in by_recording(test)}
    with TemporaryDirectory(dir=folder) as name:
        shutil.copytree(folder / "unlabeled", name, dirs_exist_ok=True)
        with open_home(Path(name)) as home:
            with home.write() as session:
                session.execute(update(Patient).values(part=Part.TRAINING))
                for patient in left_out:
                    session.get_one(Patient, patient).part = Part.TEST
            campaign = RealCampaign(home, seed, truth)
            for _ in range(ROUNDS):
                if round_name == "teach":
                    campaign.score_representatives()
                campaign.play_round(ROUND_KINDS[round_name], items, votes=1)
                campaign.train()
                model = kind.load(home.store, campaign.current())
                yield campaign.votes, probabilities_of(model, test)


def rows(folder: Path, name: str, seed: int) -> Iterator[list[str]]:
    truth, chosen = build(folder, name), SETS[name]
    tests = halves(truth)
    with open_home(folder / "unlabeled") as home:
        shipped = kind.load(home.store, day_zero_model(home).stored)
        before = np.concatenate([probabilities_of(shipped, test) for test in tests])

    def cells(found: Floats) -> list[str]:
        return [compared(figure, tests, found, before) for figure in chosen.figures.values()]

    yield ["None", "0", *cells(before)]
    for round_name in ROUND_NAMES:
        played = [list(play(folder, truth, test, round_name, chosen.items, seed)) for test in tests]
        for after_round in zip(*played, strict=True):
            votes, found = zip(*after_round, strict=True)
            yield [round_name, f"{np.mean(votes):.0f}", *cells(np.concatenate(found))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", nargs="+", choices=SETS, default=list(SETS))
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    if not DATA.is_dir():
        parser.error("The real recordings are not in ../shared/data.")
    torch.set_num_threads(1)
    with patch.object(replay, "simulated_clips", cache(replay.simulated_clips)):
        for name in options.sets:
            headings = [f"Rounds on {name}", "Votes", *SETS[name].figures]
            print(f"\n| {' | '.join(headings)} |\n{'|---' * len(headings)}|")
            with TemporaryDirectory() as folder:
                for row in rows(Path(folder), name, options.seed):
                    print(f"| {' | '.join(row)} |", flush=True)
    print("\nReal development data. In brackets, a 95% interval over patients for the change.")


if __name__ == "__main__":
    main()
