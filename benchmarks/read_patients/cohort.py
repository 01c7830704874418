"""The simulated patients on whom readings are measured and tuned, fixed before any tuning."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from scripts.processes import smile
from smile_backend.home import Home
from smile_backend.settings import Settings
from smile_core.arrays import Ints
from smile_core.classes import MODEL_CLASSES
from smile_core.electrodes import ELECTRODES
from smile_core.keys import patient_of
from smile_workers.simulator.cohort import UNLIKE, episodes, recording_name, timeline

Case = tuple[int, int, int]
"""A seed, a patient's number in the `UNLIKE` cohort, and their hours."""

MEASURED: list[Case] = [(9101, 0, 24), (9102, 2, 24), (9103, 3, 24)]
"""The numbers are those of the cohort's three mixes with seizures."""
TUNING: list[Case] = [(11, 0, 4), (12, 2, 4), (13, 3, 4), (14, 1, 4), (15, 5, 4), (16, 3, 4)]


def truth_of(case: Case) -> Ints:
    """Each segment's position in `MODEL_CLASSES`."""
    seed, number, hours = case
    names, lengths = zip(*timeline(number, hours, seed, UNLIKE), strict=True)
    return np.repeat([MODEL_CLASSES.index(name) for name in names], lengths)


def recording_of(case: Case) -> str:
    return recording_name(case[1], case[0], UNLIKE)


@contextmanager
def home_of(folder: Path, case: Case) -> Iterator[Home]:
    """With the patient imported and scored by the shipped model. One from before is used again."""
    own = folder / patient_of(recording_of(case))
    with Home(Settings(home=own / "home", database_url=None, store_url=None)) as home:
        if not (done := own / "imported").exists():
            (files := own / own.name).mkdir(parents=True, exist_ok=True)
            _simulate(case, files / f"{recording_of(case)}.parquet")
            smile(home, "import", files, "--no-map")
            shutil.rmtree(files)
            done.touch()
        yield home


def _simulate(case: Case, path: Path) -> None:
    seed, number, hours = case
    schema = pa.schema([(name, pa.float32()) for name in ELECTRODES], {"smile.simulated": "true"})
    with pq.ParquetWriter(path, schema, compression="none", use_dictionary=False) as writer:
        for episode in episodes(number, hours, seed, UNLIKE):
            writer.write_table(pa.table(list(episode.samples_uv), schema=schema))
