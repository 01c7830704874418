"""Jobs of made-up kinds, for tests of what runs them."""

import pytest

from smile_backend.accounts.roles import Role
from smile_backend.jobs import service
from smile_backend.jobs.kinds import KINDS, JobKind
from smile_backend.jobs.tables import Job
from tests.jobs import handlers


class TrialKind(JobKind):
    def load(self):
        return handlers.run


@pytest.fixture
def trial_kinds(monkeypatch):
    for lane in ("one", "two", "three"):
        monkeypatch.setitem(KINDS, lane, TrialKind("Trial", "", lane, Role.ML))


def enqueue(home, do, kind="one"):
    with home.write() as session:
        return service.enqueue(session, kind, {"do": do}).id


def load(home, job_id):
    with home.read() as session:
        return session.get_one(Job, job_id)
