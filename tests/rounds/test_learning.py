"""A round from the command line, with real signal and a real model."""

import subprocess

import pytest
from sqlalchemy import func, select, update

from scripts.processes import SMILE, environment, smile_json
from smile_backend.access.tables import Round
from smile_backend.access.unscoped import EVERYTHING
from smile_backend.jobs import service
from smile_backend.jobs.tables import Job
from smile_backend.labels.table_import import import_table
from smile_backend.models.lookup import current_model, scorings
from smile_backend.models.schemas import TrainOptions
from smile_backend.models.tables import Model
from smile_backend.models.training import enqueue_training
from smile_backend.rounds import undoing
from smile_backend.schema import now
from smile_workers.simulator.cohort import RICH, write_cohort
from tests.support.homes import open_home, token_for
from tests.support.importing import import_paths
from tests.support.jobs import run_job
from tests.support.rounds import RATERS, answer, items, standing_spread, start
from tests.support.waiting import until

pytestmark = pytest.mark.slow


def read(home, query):
    with home.read() as session:
        return session.scalar(query)


def test_a_relabel_round_killed_as_it_closes_ends_with_one_model_and_can_be_undone(tmp_path):
    write_cohort(tmp_path / "eeg", patients=3, hours=0.05, seed=1, cohort=RICH)
    with open_home(tmp_path / "home", training_steps=5, workers=1) as home:
        import_paths(home, tmp_path / "eeg")
        import_table(home, tmp_path / "eeg" / "truth.csv", "truth.csv")
        for name in RATERS:
            token_for(home, name)
        with home.write() as session:
            job = enqueue_training(session, TrainOptions(use=True))
        first = run_job(home, job.id)["model"]
        with home.write() as session:
            refresh = service.family(session, job.id)[1]
            service.cancel(refresh)  # The round must score what it needs by itself.
        started = start(home, "relabel", 12)
        assert (started["round"], started["items"]) == (1, 12)
        keys = items(home, 1)
        answer(home, 1, lambda key: ("Seizure", "GRDA")[keys.index(key) % 2])

        command = [*SMILE, "round", "close", "1"]
        with subprocess.Popen(command, env=environment(home), stderr=subprocess.DEVNULL) as closing:
            until(lambda: read(home, select(Round.closed_at)))
            closing.kill()
        with home.write() as session:  # In place of waiting for the lease to lapse.
            session.execute(update(Job).where(Job.lease.is_not(None)).values(lease_until=now()))
        report = smile_json(home, "round", "close", 1)

        assert (report["round"], report["fleiss_kappa"]) == (1, 1.0)
        assert report["changed"] > 0
        assert report["spread"] == len(standing_spread(home)) > 0
        assert read(home, select(func.count()).where(Model.id > first)) == 1
        model = read(home, select(Model).where(Model.id == report["model"]))
        assert (model.parent_id, model.settings["spread_segments"] > 0) == (first, True)
        assert report["macro_f1"] == model.scores["macro_f1"] is not None
        assert report["relabeled_micro_f1"] == model.scores["relabeled"]["micro_f1"]
        with home.write() as session:
            assert current_model(session).id == (model.id if report["current"] else first)
            assert len(scorings(session, EVERYTHING, current_model(session))) == 3
            undoing.reopen(session, 1)
            assert current_model(session).id == first
