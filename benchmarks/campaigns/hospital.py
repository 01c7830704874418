"""What the campaigns of one setting share: an imported home, its truth, and unseen patients."""

import shutil
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
from sqlalchemy import update

from benchmarks.campaigns.jobs import run_here, score_representatives
from benchmarks.campaigns.protocol import RATERS, Protocol, Setting
from smile_backend.accounts.roles import Role
from smile_backend.accounts.service import add_account
from smile_backend.home import Home
from smile_backend.ingest.finding import find_sources
from smile_backend.ingest.importing import enqueue_import
from smile_backend.ingest.options import ImportOptions
from smile_backend.models.day_zero import WEIGHTS
from smile_backend.recordings.lookup import all_recordings
from smile_backend.recordings.tables import Patient
from smile_backend.settings import Settings
from smile_core.arrays import Floats, Ints
from smile_core.classes import MODEL_CLASSES, Part
from smile_core.electrodes import ELECTRODES
from smile_core.keys import HALF_WINDOW, WINDOW_SEGMENTS
from smile_core.segments import read_signal
from smile_workers.models.cnn_bilstm.inputs import prepare
from smile_workers.models.cnn_bilstm.network import Network, load_network
from smile_workers.models.cnn_bilstm.predicting import predict
from smile_workers.models.cnn_bilstm.presets import PRESETS
from smile_workers.models.metrics import measure
from smile_workers.simulator.cohort import Cohort, episodes, recording_name, timeline, write_cohort

_PRESET = PRESETS["compact"]


class Score(NamedTuple):
    """Macro F1. The target is judged by the first, which is what a home is served."""

    with_context: float
    cnn_alone: float


def open_home(folder: Path) -> Home:
    return Home(Settings(home=folder, database_url=None, store_url=None))


@dataclass(frozen=True)
class Hospital:
    folder: Path
    protocol: Protocol
    setting: Setting

    @property
    def home_folder(self) -> Path:
        return self.folder / "home"

    @cached_property
    def truth(self) -> dict[str, Ints]:
        """By recording, each segment's class. The unseen patients come last."""
        found = {}
        for number in range(self.protocol.patients + self.protocol.unseen_patients):
            labels, lengths = zip(*timeline(*self._patient(number)), strict=True)
            found[self._name(number)] = np.repeat([*map(MODEL_CLASSES.index, labels)], lengths)
        return found

    def prepared(self, recording_id: str) -> Floats:
        """The whole recording as the CNN reads it: `(segments, chains, derivations, samples)`."""
        return np.asarray(np.load(self.folder / f"{recording_id}.npy", mmap_mode="r"))

    def score(self, network: Network) -> Score:
        """Against the truth, over every 10-s window of the unseen patients."""
        truth, judged = [], []
        for name in list(self.truth)[self.protocol.patients :]:
            indices = np.arange(HALF_WINDOW, len(self.truth[name]), WINDOW_SEGMENTS)
            truth.append(self.truth[name][indices])
            judged.append(predict(network, self.prepared(name), indices))
        alone = [each.without_context for each in judged if each.without_context is not None]
        return Score(
            _macro_f1(truth, [each.probabilities for each in judged]), _macro_f1(truth, alone)
        )

    def start_score(self) -> Score | None:
        """Of the day-zero model, if the campaigns start from it."""
        if not self.setting.from_day_zero:
            return None
        return self.score(load_network(WEIGHTS.read_bytes()))

    def build(self) -> None:
        """Does nothing if an earlier run finished it."""
        if (self.folder / "built").exists():
            return
        shutil.rmtree(self.folder, ignore_errors=True)
        with open_home(self.home_folder) as home:
            self._import(home)
            if self.setting.from_day_zero:
                score_representatives(home)
        for unseen in range(self.protocol.unseen_patients):
            number = self.protocol.patients + unseen
            signal = [episode.samples_uv for episode in episodes(*self._patient(number))]
            self._keep(self._name(number), prepare(np.hstack(signal), ELECTRODES, _PRESET))
        (self.folder / "built").touch()

    def _import(self, home: Home) -> None:
        protocol, files = self.protocol, self.folder / "files"
        cohort = self.setting.cohort
        write_cohort(files, protocol.patients, protocol.hours, protocol.cohort_seed, cohort)
        sources = find_sources([files], home.settings.home)
        options = ImportOptions(map=False, predict=False)
        run_here(home, lambda session: enqueue_import(session, sources, options, None))
        shutil.rmtree(files)
        with home.write() as session:
            session.execute(update(Patient).values(part=Part.TRAINING))
            for rater in RATERS:
                add_account(session, rater.name, Role.CLINICIAN)
            recordings = [recording.stored for recording in all_recordings(session)]
        for recording in recordings:
            samples_uv = read_signal(home.store, recording, 0, recording.segments)
            self._keep(recording.id, prepare(samples_uv, recording.channels, _PRESET))

    def _keep(self, recording_id: str, prepared: Floats) -> None:
        np.save(self.folder / f"{recording_id}.npy", prepared)

    def _name(self, number: int) -> str:
        return recording_name(number, self.protocol.cohort_seed, self.setting.cohort)

    def _patient(self, number: int) -> tuple[int, float, int, Cohort]:
        protocol = self.protocol
        hours = protocol.hours if number < protocol.patients else protocol.unseen_hours
        return number, hours, protocol.cohort_seed, self.setting.cohort


def _macro_f1(truth: list[Ints], probabilities: list[Floats]) -> float:
    votes = np.eye(len(MODEL_CLASSES), dtype=np.float32)[np.concatenate(truth)]
    anyone = np.zeros(len(votes), np.int64)
    figures = measure(MODEL_CLASSES, votes, np.concatenate(probabilities), anyone)
    assert figures is not None
    return float(figures["macro_f1"])
