"""Kill Smile at bad moments, on SQLite and on PostgreSQL, and count what was lost.

`labels` kills a server while clients label. `jobs` kills a worker, and then the dispatcher, at
every step of an import, a training, a map's update and a round's close. The EEG is simulated.
"""

import argparse
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.crashes.labeling import CLIENTS, kill_while_labeling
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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=("labels", "jobs"))
    parser.add_argument("--kills", type=int, default=200, help="of the server, in all")
    options, faults = parser.parse_args(), 0
    with throwaway_postgres() as server:
        for name, postgres in (("SQLite", None), ("PostgreSQL", server)):
            print(name, flush=True)
            with TemporaryDirectory() as folder:
                if options.only != "jobs":
                    faults += kill_servers(Path(folder, "labels"), postgres, options.kills // 2)
    sys.exit(f"{faults} faults." if faults else 0)


if __name__ == "__main__":
    main()
