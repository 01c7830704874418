"""One campaign: a copy of the hospital's home, and the acts of its ML staff and raters."""

import os
import shutil
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch
from uuid import uuid4

import numpy as np

from benchmarks.campaigns.hospital import Hospital, Score, open_home
from benchmarks.campaigns.jobs import run_here, score_representatives
from benchmarks.campaigns.protocol import RATERS
from smile_backend.access.scope import Scope
from smile_backend.access.unscoped import EVERYTHING
from smile_backend.accounts.service import account_named
from smile_backend.classes.service import all_classes, class_named
from smile_backend.home import Home
from smile_backend.labels.appending import NewJudgement, NewRun, append
from smile_backend.labels.tables import LabelSource
from smile_backend.labels.targets import training_targets
from smile_backend.models.lookup import current_model
from smile_backend.models.schemas import TrainOptions
from smile_backend.models.starts import Start
from smile_backend.models.training import enqueue_training
from smile_backend.recordings.lookup import all_recordings
from smile_backend.rounds.closing import request_close
from smile_backend.rounds.kinds import ROUND_KINDS, RoundKind
from smile_backend.rounds.queue import queue_of
from smile_backend.rounds.request import RoundRequest
from smile_backend.rounds.schemas import CloseRequest
from smile_backend.rounds.starting import enqueue_round, plan_round
from smile_core.agreement.consensus import leader
from smile_core.arrays import Bools, Ints
from smile_core.classes import MODEL_CLASSES, Part
from smile_core.keys import parse_key
from smile_core.predictions import StoredModel
from smile_workers.models.cnn_bilstm import reading
from smile_workers.models.cnn_bilstm.network import load_network
from smile_workers.models.interface import weights_path
from smile_workers.simulator.raters import SimulatedRater

Curve = list[tuple[float, ...]]
"""For each checkpoint, the votes cast so far and then what was measured."""


class Labeling(ABC):
    """Rounds and trainings on the training patients of a home."""

    def __init__(self, home: Home, seed: int, steps: int | None, has_model: bool) -> None:
        self.home, self.seed, self._steps, self.has_model = home, seed, steps, has_model
        self.rng = np.random.default_rng(seed)
        self.votes = 0
        """Every vote cast: checks of spreading and the items in common too."""

    def play_round(self, kind: RoundKind, size: int, votes: int) -> None:
        """The kind need not be one of the product's, so it stands in for its nearest namesake."""
        name = "relabel" if kind.overrules_members else "teach" if kind.keeps_pool else "cover"
        raters, seed = [rater.name for rater in RATERS], int(self.rng.integers(2**31))
        request = RoundRequest(
            kind=name, size=size, raters=raters, votes=votes, seed=seed, part=Part.TRAINING
        )
        with patch.dict(ROUND_KINDS, {name: kind}):
            started = run_here(
                self.home, lambda db: enqueue_round(db, plan_round(db, EVERYTHING, request))
            )
            self._answer(started["round"])
            untrained = CloseRequest(train=False)
            run_here(self.home, lambda db: request_close(db, started["round"], untrained))

    def score_representatives(self) -> None:
        if self.has_model:
            score_representatives(self.home)

    def train(self) -> None:
        """As a close does, but with this campaign's seed and first weights."""
        start = Start.CURRENT if self.has_model else Start.SCRATCH
        options = TrainOptions(start=start, seed=self.seed, steps=self._steps, use=True)
        run_here(self.home, lambda session: enqueue_training(session, options))
        self.has_model = True

    def current(self) -> StoredModel:
        with self.home.read() as session:
            model = current_model(session)
        assert model is not None
        return model.stored

    @abstractmethod
    def _votes(self, rater: SimulatedRater, asked: list[tuple[str, int]]) -> Ints:
        """The rater's class for each recording and index."""

    def _answer(self, round_id: int) -> None:
        """Each rater's whole queue goes into the label table at once."""
        with self.home.write() as session:
            class_ids = [class_named(all_classes(session), name).id for name in MODEL_CLASSES]
            revisions = {each.id: each.revision for each in all_recordings(session)}
            for rater in RATERS:
                scope = Scope(account_named(session, rater.name))
                asked = [parse_key(i.segment) for i in queue_of(session, scope, round_id).items]
                rows = [
                    NewJudgement(
                        id=uuid4(),
                        rater_id=scope.rater.id,
                        class_id=class_ids[vote],
                        source=LabelSource.DIRECT,
                        runs=[NewRun(name, index, index + 1, revisions[name])],
                        round_id=round_id,
                    )
                    for (name, index), vote in zip(asked, self._votes(rater, asked), strict=True)
                ]
                append(session, rows)
                self.votes += len(rows)


class Campaign(Labeling):
    """In a simulated hospital, whose truth is known."""

    def __init__(self, hospital: Hospital, home: Home, seed: int, steps: int | None) -> None:
        super().__init__(home, seed, steps, hospital.setting.from_day_zero)
        self.hospital = hospital

    def score(self) -> Score:
        weights = self.home.store.read_bytes(weights_path(self.current()))
        return self.hospital.score(load_network(weights))

    def wrong_targets(self) -> tuple[Bools, Bools]:
        """For each training target: whether it is wrong or a tie, and whether it was spread."""
        with self.home.read() as session:
            targets = training_targets(session, EVERYTHING)
        truth = [
            self.hospital.truth[targets.recordings[recording].id][index]
            for recording, index in zip(targets.recording, targets.index, strict=True)
        ]
        return leader(targets.distribution.astype(np.float64)) != truth, targets.spread

    def _votes(self, rater: SimulatedRater, asked: list[tuple[str, int]]) -> Ints:
        truth = np.array([self.hospital.truth[name][index] for name, index in asked])
        return rater.votes(truth, self.rng)


@contextmanager
def begin(hospital: Hospital, seed: int, steps: int | None) -> Iterator[Campaign]:
    """The signal comes from the hospital's filtered copy, which saves filtering it every time."""
    with TemporaryDirectory(dir=hospital.folder) as folder:
        shutil.copytree(hospital.home_folder, folder, copy_function=_copy, dirs_exist_ok=True)
        with (
            open_home(Path(folder)) as home,
            patch.object(reading, "read_prepared", lambda _, r, *__: (hospital.prepared(r.id), 0)),
        ):
            yield Campaign(hospital, home, seed, steps)


def _copy(source: str, copy: str) -> None:
    """The store's files never change, so a link serves."""
    (os.link if source.endswith(".parquet") else shutil.copy)(source, copy)
