"""Opening a recording while a long write, such as an erasure's, holds the database."""

import shutil
from datetime import timedelta

import pytest
from fastapi.testclient import TestClient
from sqlalchemy import delete, select, update

from smile_backend.accounts.callers import COOKIE
from smile_backend.accounts.credentials import issue
from smile_backend.accounts.service import find_account
from smile_backend.accounts.tables import AuditEntry, Credential, CredentialKind
from smile_backend.home import Home
from smile_backend.recordings.tables import Recording
from smile_backend.schema import now
from smile_backend.viewer.openings import WAITING_FOLDER, enter_waiting_openings
from tests.support.homes import client_for
from tests.support.recordings import add_recording_row
from tests.support.waiting import until


@pytest.fixture
def recording(home):
    add_recording_row(home)
    with home.read() as session:
        return session.scalar(select(Recording))


@pytest.fixture
def reader(home):
    """In a browser whose sign-in is due to be kept alive."""
    app = client_for(home, "clinician").app
    with home.write() as session:
        secret = issue(session, find_account(session, "clinician"), CredentialKind.COOKIE)
        session.execute(update(Credential).values(used_at=now() - timedelta(minutes=1)))
    return TestClient(app, cookies={COOKIE: secret})


def openings(home):
    with home.read() as session:
        return session.scalars(select(AuditEntry.subject).filter_by(action="recording.open")).all()


def waiting(home):
    return list((home.settings.home / WAITING_FOLDER).iterdir())


def test_it_opens_meanwhile_and_is_audited_once_even_after_a_crash(home, recording, reader):
    with Home(home.settings) as other, other.write():
        for _ in range(2):
            assert reader.get(f"/api/viewer/tracks/{recording.id}/15/0").status_code == 200
        (file,) = waiting(home)
        assert recording.id not in file.read_text()
        left = shutil.copy(file, home.settings.home / "left")
    until(lambda: not waiting(home))
    assert openings(home) == [recording.id]

    for crashed_before_its_entry in (False, True):
        shutil.copy(left, file)
        if crashed_before_its_entry:
            with home.write() as session:
                session.execute(delete(AuditEntry))
        enter_waiting_openings(home)
        assert (openings(home), waiting(home)) == ([recording.id], [])


def test_an_entry_that_waited_for_an_erasure_does_not_name_the_patient(home, recording, reader):
    with home.write() as session:
        assert reader.get(f"/api/viewer/tracks/{recording.id}/15/0").status_code == 200
        session.execute(delete(Recording))
    until(lambda: not waiting(home))
    assert openings(home) == ["a recording since erased or replaced"]
