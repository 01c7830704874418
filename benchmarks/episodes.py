"""How well the shipped model's episodes find seizures, on new simulated patients.

    ./run benchmark episodes [--patients N] [--hours H] [--cohort default|unlike]

The patients go through `smile import` and `smile export episodes`. A true seizure is found if an
exported one overlaps it.
"""

import argparse
import csv
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from scripts.processes import smile
from smile_backend.home import Home
from smile_backend.settings import Settings
from smile_workers.simulator.cohort import DEFAULT, UNLIKE, Truth, write_cohort

COHORTS = {"default": DEFAULT, "unlike": UNLIKE}
SEED = 1701


def exported_episodes(folder: Path) -> list[Truth]:
    with Home(Settings(home=folder / "home", database_url=None, store_url=None)) as home:
        smile(home, "import", *(folder / "cohort").glob("*/"), "--no-map")
        smile(home, "export", "episodes", "--source", "model", "--out", folder / "episodes.csv")
    with (folder / "episodes.csv").open(encoding="utf-8") as file:
        return [
            Truth(row["recording"], int(row["onset"]), int(row["duration"]), row["label"].lower())
            for row in csv.DictReader(file)
        ]


def overlap_s(a: Truth, b: Truth) -> int:
    end_s = min(a.onset_s + a.duration_s, b.onset_s + b.duration_s)
    return max(end_s - max(a.onset_s, b.onset_s), 0) * (a.recording == b.recording)


def main() -> None:
    parser = argparse.ArgumentParser(description="Score the shipped model's seizure episodes.")
    parser.add_argument("--patients", type=int, default=10)
    parser.add_argument("--hours", type=float, default=2)
    parser.add_argument("--cohort", choices=COHORTS, default="default")
    asked = parser.parse_args()
    with TemporaryDirectory() as name:
        folder, cohort = Path(name), COHORTS[asked.cohort]
        truth = write_cohort(folder / "cohort", asked.patients, asked.hours, SEED, cohort)
        episodes = exported_episodes(folder)
    true, called = ([row for row in rows if row.label == "seizure"] for rows in (truth, episodes))
    overlaps_s = np.array([[overlap_s(a, b) for b in called] for a in true])
    found = overlaps_s.any(axis=1)
    pairs = [(true[at], called[overlaps_s[at].argmax()]) for at in np.flatnonzero(found)]
    print(f"{asked.patients} simulated patients of {asked.hours:g} h, {asked.cohort} cohort")
    print(f"Seizures found: {found.sum()} of {len(true)}, {found.mean():.0%} (aim: 90%)")
    print(f"Count: {len(called)}, {len(called) / len(true) - 1:+.0%} (aim: within 15%)")
    print(f"Episodes that overlap no seizure: {(~overlaps_s.any(axis=0)).sum()}")
    print(
        f"Median error of an onset: {np.median([abs(a.onset_s - b.onset_s) for a, b in pairs])} s"
    )


if __name__ == "__main__":
    main()
