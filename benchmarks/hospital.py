"""The map, requests and rounds in a made-up home of 17 million points and 2 million labels.

It needs about 10 GB of disk while it runs. `at_scale/home.py` says how the home is made.
"""

import argparse
import time
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

from pydantic import SecretStr
from sqlalchemy import select

from benchmarks.at_scale import home as made_up
from benchmarks.at_scale.labels import time_labels
from benchmarks.at_scale.map import compare_with_tsne, time_building
from benchmarks.at_scale.readers import time_readers
from benchmarks.at_scale.rounds import KINDS, bare_read_s, time_rounds
from benchmarks.at_scale.sites import time_sites
from benchmarks.at_scale.timing import Caller
from scripts.postgres import throwaway_postgres
from scripts.processes import serving
from smile_backend.binding import set_binding
from smile_backend.home import Home
from smile_backend.map.building import replace_map
from smile_backend.map.tables import MapLayout, Shard
from smile_backend.settings import Settings

CASES = ("map", "fidelity", "sqlite", "postgresql", "rounds")


def time_requests(home: Home, recordings: int, ward: Path) -> None:
    print("On SQLite" if home.database.is_embedded else "On PostgreSQL")
    began = time.perf_counter()
    with serving(home) as server:
        started_s = time.perf_counter() - began
        with Caller(server, made_up.RATERS[0]) as caller:
            caller.timed("first", "map/tiles/0/0/0")
        (first_ms,) = caller.times_ms["first"]
        print(f"Started in {started_s:.1f} s; the first tile took {first_ms:.0f} ms")
        time_labels(server)
        time_readers(server, recordings, ward)
        time_sites(server, recordings)


def time_requests_on_postgres(home: Home, recordings: int, ward: Path) -> None:
    with throwaway_postgres() as postgres:
        url = SecretStr(postgres.new_database())
        with Home(Settings(home=home.settings.home, database_url=url), bind=False) as other:
            with other.write() as session:
                set_binding(session, str(home.store.store_id))
            made_up.fill_database(other, recordings)
            with home.read() as source, other.write() as target:
                shards = list(source.scalars(select(Shard)))
                replace_map(target, source.scalar(select(MapLayout)), shards)
            time_requests(other, recordings, ward)


def run(folder: Path, recordings: int, cases: list[str], kinds: list[str]) -> None:
    ward = folder / "ward"
    with Home(Settings(home=folder / "home", database_url=None, store_url=None)) as home:
        if not ward.exists():
            made_up.fill_store(home.store, recordings, ward)
            made_up.fill_database(home, recordings)
        print(
            f"{recordings:,} recordings, {recordings * made_up.STRETCHES:,} points and "
            f"{recordings * made_up.LABELS_EACH:,} labels, all made up"
        )
        if {"map", "rounds"} & set(cases):
            floor_s = bare_read_s(home, recordings)
            print(f"Bare read of every point's features: {floor_s:.1f} s")
        if "map" in cases:
            time_building(home, floor_s)
        if "fidelity" in cases:
            compare_with_tsne(home)
        if "sqlite" in cases:
            time_requests(home, recordings, ward)
        if "postgresql" in cases:
            time_requests_on_postgres(home, recordings, ward)
        if "rounds" in cases:
            time_rounds(home, floor_s, kinds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--recordings", type=int, default=40_000)
    parser.add_argument("--only", nargs="+", choices=CASES, default=CASES)
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=KINDS, help="Of rounds.")
    parser.add_argument("--keep", type=Path, help="A folder to keep the home in, for another run.")
    options = parser.parse_args()
    if options.keep is None and "map" not in options.only and set(options.only) != {"rounds"}:
        parser.error("these cases need a map: add `map`, or --keep a home that has one")
    with ExitStack() as stack:
        folder = options.keep or Path(stack.enter_context(TemporaryDirectory()))
        run(folder.resolve(), options.recordings, list(options.only), list(options.kinds))


if __name__ == "__main__":
    main()
