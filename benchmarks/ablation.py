"""Which rules of the training recipe earn their place? Each is changed alone, on the same labels.

Simulated patients are of the `UNLIKE` cohort, which no shipped model learned from. Real ones are
development data, and are held out in two halves.
"""

import argparse
import hashlib
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from unittest.mock import patch

import numpy as np
import torch

from benchmarks.ablation_data import Signals, is_pattern, random_round
from benchmarks.held_out import Figure, compared, halves, macro_f1, mean_kl, seizure_auc
from benchmarks.real_data import DATA
from benchmarks.real_votes import one_vote_each
from smile_core.arrays import Floats
from smile_core.classes import MODEL_CLASSES
from smile_core.predictions import StoredModel
from smile_core.store import Store
from smile_core.targets import Targets
from smile_workers.models.cnn_bilstm import kind, reading, replay
from smile_workers.models.cnn_bilstm.network import dump_network, new_network
from smile_workers.models.cnn_bilstm.recipe import recipe_for
from smile_workers.models.cnn_bilstm.stages import Stages
from smile_workers.models.day_zero import WEIGHTS
from smile_workers.models.interface import TrainingPlan, probabilities_of, weights_path

DAY_ZERO = StoredModel("day-zero", MODEL_CLASSES)
OWN = StoredModel("own", MODEL_CLASSES)
"""The shipped weights again, standing for a good model that a home trained from scratch."""
_WHOLE = {"output_only": False}
CHANGES: dict[str, dict[str, Any]] = {
    "The recipe": {},
    "No replay": {"replay_for": []},
    "No allowance for slips": {"noise_rate": 0.0},
    "Learned context": {"smooths_first": False},
    "Output layer alone": {"output_only": True, "interpolation": 1.0},
    "Whole network": _WHOLE,
    "Whole network, full rate": _WHOLE | {"learning_rate_scale": 1.0},
    "Whole network, a twentieth of the rate": _WHOLE | {"learning_rate_scale": 0.05},
    "No interpolation": {"interpolation": 1.0},
    "Full rate": {"learning_rate_scale": 1.0},
    "A quarter of the rate": {"learning_rate_scale": 0.25},
}


@dataclass(frozen=True)
class Case:
    title: str
    parent: StoredModel | None
    trainings: list[Targets]
    figures: Sequence[tuple[str, Figure, list[Targets]]]
    """Each one's name and function, and what it scores after each of the trainings."""
    changes: list[str]
    steps: int | None = None


@dataclass(frozen=True)
class Ablation:
    store: Store
    seed: int

    def trained(self, case: Case, training: Targets, change: str) -> StoredModel:
        """A model that the store holds already is not trained again."""
        from_day_zero, nobody = case.parent == DAY_ZERO, training.select(training.votes < 0)
        settings = {"preset": "compact", "steps": case.steps, "end_to_end": False}
        settings["from_day_zero"] = from_day_zero
        plan = TrainingPlan(DAY_ZERO, case.parent, settings, self.seed, training, nobody)
        recipe = replace(recipe_for(plan), reasons={}, **CHANGES[change])
        said = f"{case.parent}{recipe}{self.seed}".encode()
        token = hashlib.sha256(said + training.distribution.tobytes()).hexdigest()[:16]
        model = StoredModel(token, MODEL_CLASSES)
        if self.store.exists(weights_path(model)):
            return model
        network = new_network("compact", MODEL_CLASSES, self.seed)
        if case.parent:
            network = kind.load(self.store, case.parent).network
        Stages(self.store, plan, recipe, network, lambda *_: None).run()
        self.store.write_bytes(weights_path(model), dump_network(network))
        return model

    def rows(self, case: Case) -> Iterator[list[str]]:
        """Each figure, and its difference from the recipe's with a 95% interval over patients."""
        usual: list[Floats] = []
        for change in ["The recipe", *["No training"] * bool(case.parent), *case.changes]:
            models = [
                self.trained(case, each, change) if change in CHANGES else case.parent or DAY_ZERO
                for each in case.trainings
            ]
            found = [
                np.concatenate(list(map(self._predicted, models, tests)))
                for _, _, tests in case.figures
            ]
            usual = usual or found
            each = zip(case.figures, found, usual, strict=True)
            yield [change, *(compared(figure, tests, *pair) for (_, figure, tests), *pair in each)]

    def _predicted(self, model: StoredModel, targets: Targets) -> Floats:
        return probabilities_of(kind.load(self.store, model), targets)


def simulated_cases(signals: Signals, seed: int) -> Iterator[Case]:
    pool, unseen = signals.simulated(20, 0.15, seed=71), signals.simulated(20, 0.08, seed=72)
    figures = [("Macro F1", macro_f1, [unseen])]
    few = random_round(pool.select(is_pattern(pool)), 50, seed, shared=0)
    title = "Simulated, 50 votes on four classes"
    yield Case(title, DAY_ZERO, [few], figures, ["Whole network", "No replay"])
    many = random_round(pool, 500, seed)
    changes = ["No interpolation", "Output layer alone", "No allowance for slips"]
    changes += ["Learned context"]
    yield Case("Simulated, 500 items, from day zero", DAY_ZERO, [many], figures, changes)
    changes = ["No allowance for slips", "Learned context"]
    yield Case("Simulated, 500 items, from scratch", None, [many], figures, changes)
    changes = ["A quarter of the rate", "Full rate"]
    yield Case("Simulated, 10 steps from a good model", OWN, [many], figures, changes, steps=10)


def real_cases(signals: Signals, seed: int) -> Iterator[Case]:
    icu, siena = signals.icu(), signals.siena()
    experts, said = halves(icu), one_vote_each(icu, seed)
    votes = [said.select(np.isin(said.recording, each.recording)) for each in experts]
    yield Case(
        "ICU clips (real), a vote each on four classes",
        DAY_ZERO,
        [each.select(is_pattern(clips)) for each, clips in zip(votes, experts, strict=True)],
        [("ICU KL", mean_kl, experts[::-1]), ("Siena AUC", seizure_auc, [siena, siena])],
        ["Whole network", "No replay"],
    )
    marks = halves(siena)
    figures = [("Siena AUC", seizure_auc, marks[::-1]), ("ICU KL", mean_kl, [icu, icu])]
    changes = ["No replay", "Whole network"]
    changes += ["Whole network, full rate", "Whole network, a twentieth of the rate"]
    yield Case("Siena (real)", DAY_ZERO, marks, figures, changes)


def main() -> None:
    parts = {"simulated": simulated_cases, "real": real_cases}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--matching", default="", help="A pattern for the titles to run.")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--keep", type=Path, help="Keep the models here, and use those it holds.")
    options, signals = parser.parse_args(), Signals()
    if "real" in options.parts and not DATA.is_dir():
        parser.error("The real recordings are not in ../shared/data. Give --parts simulated.")
    torch.set_num_threads(1)
    with (
        TemporaryDirectory() as folder,
        patch.object(reading, "read_prepared", lambda _, r, *__: (signals.prepared[r.id], 0)),
        patch.object(replay, "simulated_clips", cache(replay.simulated_clips)),
    ):
        ablation = Ablation(Store(options.keep or Path(folder)), options.seed)
        for parent in (DAY_ZERO, OWN):
            ablation.store.write_bytes(weights_path(parent), WEIGHTS.read_bytes())
        for part in options.parts:
            for case in parts[part](signals, options.seed):
                if not re.search(options.matching, case.title):
                    continue
                names = [name for name, _, _ in case.figures]
                print(f"\n| {' | '.join([case.title, *names])} |\n{'|---' * (len(names) + 1)}|")
                for row in ablation.rows(case):
                    print(f"| {' | '.join(row)} |", flush=True)
    print("\nIn brackets, a 95% interval over patients for the difference from the recipe.")


if __name__ == "__main__":
    main()
