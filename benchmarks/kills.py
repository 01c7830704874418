"""Kill Smile at bad moments, on SQLite and on PostgreSQL, and count what was lost.

A server is killed while clients label. A worker, and then the dispatcher, is killed at
every step of an import, a training, a map's update, and a round's start and close.
The EEG is simulated.
"""

import argparse
import sys
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.crashes.jobs import VICTIMS, Theatre
from benchmarks.crashes.labeling import CLIENTS, kill_while_labeling
from benchmarks.crashes.scenes import SCENES
from scripts.postgres import Postgres, throwaway_postgres
from smile_backend.home import Home
from smile_backend.settings import Settings


def kill_servers(folder: Path, postgres: Postgres | None, kills: int) -> int:
    url = postgres and postgres.new_database()
    with Home(Settings(home=folder, database_url=url)) as home:
        tally = kill_while_labeling(home, kills)
    print(
        f"  {kills} kills under {CLIENTS} clients: {tally.acknowledged:,} judgements acknowledged, "
        f"{tally.cut_off} requests cut off, {tally.lost} rows lost, {tally.surplus} rows too many",
        flush=True,
    )
    return tally.lost + tally.surplus


def kill_jobs(folder: Path, postgres: Postgres | None, scenes: list[str]) -> int:
    theatre, count = Theatre(folder, postgres), 0
    for scene, victim in product(scenes, VICTIMS):
        steps, faulty = theatre.replay(scene, victim).steps, 0
        for step, name in enumerate(steps):
            if faults := theatre.faults(scene, victim, step):
                print(f"    at step {step} ({name}): {'; '.join(faults)}")
                faulty += 1
        print(f"  {scene}: the {victim} killed at {len(steps)} steps, {faulty} faulty", flush=True)
        count += faulty
    return count


def main() -> None:
    parts = ["labels", *SCENES]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--kills", type=int, default=200, help="of the server, in all")
    parser.add_argument("--database", choices=("SQLite", "PostgreSQL"), help="default: both")
    options, faults = parser.parse_args(), 0
    with throwaway_postgres() as server:
        for name, postgres in (("SQLite", None), ("PostgreSQL", server)):
            if options.database not in (None, name):
                continue
            print(name, flush=True)
            with TemporaryDirectory() as folder:
                if "labels" in options.only:
                    faults += kill_servers(Path(folder, "labels"), postgres, options.kills // 2)
                if scenes := [part for part in options.only if part in SCENES]:
                    faults += kill_jobs(Path(folder, "jobs"), postgres, scenes)
    sys.exit(f"{faults} faults." if faults else 0)


if __name__ == "__main__":
    main()
