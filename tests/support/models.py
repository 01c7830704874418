"""Training and scoring in the test's own process, which imports torch once for all tests."""

from contextlib import contextmanager

from sqlalchemy import true

from smile_backend.jobs import leases, service
from smile_backend.jobs.kinds import KINDS
from smile_backend.jobs.tables import Job, JobState
from smile_backend.labels.importing import ImportedVote, add_imported_votes
from smile_backend.models.schemas import TrainOptions
from smile_backend.models.tables import Model
from smile_backend.models.training import enqueue_training
from smile_workers.simulator.cohort import RICH, write_cohort
from tests.support.importing import import_paths
from tests.support.jobs import context_of


@contextmanager
def attempt(home):
    """The context of the oldest queued job, or None. Refreshes leave the map alone."""
    with home.write() as session:
        job = leases.claim(session, true())
    if job is None:
        yield None
        return
    job.arguments = {**job.arguments, "map": False}
    try:
        with context_of(home, job) as context:
            yield context
    finally:
        with home.write() as session:
            service.finish(session.get_one(Job, job.id), JobState.DONE)


def run_next(home):
    """The result of the oldest queued job, or None if there is none."""
    with attempt(home) as context:
        if context is None:
            return None
        with home.read() as session:
            kind = KINDS[session.get_one(Job, context.job_id).kind]
        return kind.load()(context)


def run_all(home):
    return list(iter(lambda: run_next(home), None))


def refresh(home):
    with home.write() as session:
        service.enqueue(session, "refresh", {})
    run_all(home)


def train(home, steps=2, **options):
    """The new model, once the jobs that follow it are done."""
    with home.write() as session:
        enqueue_training(session, TrainOptions(steps=steps, **options))
    result, *_ = run_all(home)
    with home.read() as session:
        return session.get_one(Model, result["model"])


def import_cohort(home, folder, patients, hours=0.05, seed=1):
    """Simulated patients who each show all six classes. Returns the truth."""
    truth = write_cohort(folder, patients, hours, seed, RICH)
    import_paths(home, *sorted(folder.glob("*/*.parquet")))
    return truth


def vote_truth(home, truth, rater="truth"):
    def segments(row):
        return range(row.onset_s // 2, (row.onset_s + row.duration_s) // 2)

    votes = [ImportedVote(row.recording, segments(row), rater, row.label) for row in truth]
    add_imported_votes(home, votes)
