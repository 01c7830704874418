import resource
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import timedelta
from uuid import uuid4

import httpx2
import psutil
import pytest
from sqlalchemy import text, true, update

from scripts.postgres import throwaway_postgres
from scripts.processes import serving
from smile_backend.accounts.credentials import issue_link
from smile_backend.accounts.service import account_named
from smile_backend.accounts.tables import Credential
from smile_backend.accounts.throttle import TRIES_PER_NAME
from smile_backend.jobs import leases, waiting
from smile_backend.jobs.context import JobContext
from smile_backend.jobs.dispatcher import dispatching
from smile_backend.schema import now
from smile_core.buckets import open_bucket
from smile_core.errors import DamagedError, UnavailableError
from tests.jobs.trials import enqueue, load
from tests.support.cluster import s3_server, s3_url
from tests.support.homes import client_for, open_home, token_for
from tests.support.labels import key, label_rows
from tests.support.recordings import add_recording_row
from tests.support.uploads import create, patch
from tests.support.waiting import until


def new_label():
    return {"id": str(uuid4()), "segment": key(1), "label": "LPD"}


def assert_unavailable(reply, words):
    assert reply.status_code == 503, reply.text
    assert words in reply.json()["detail"]


@contextmanager
def disk_full(process_id):
    """The system refuses every write that the process makes to a file."""
    process = psutil.Process(process_id)
    limits = process.rlimit(resource.RLIMIT_FSIZE)
    process.rlimit(resource.RLIMIT_FSIZE, (0, limits[1]))
    try:
        yield
    finally:
        process.rlimit(resource.RLIMIT_FSIZE, limits)


@pytest.mark.slow
def test_a_full_disk_refuses_writes_in_words_allows_reads_and_is_got_over(sqlite_home):
    home, label = sqlite_home, new_label()
    add_recording_row(home)
    token_for(home, "admin")
    with home.write() as session:
        link = issue_link(session, account_named(session, "admin"))
    with serving(home) as server, httpx2.Client(base_url=server.url, timeout=60) as client:
        client.get(link)
        upload = create(client, "a.edf", 10).headers["location"]
        with home.write() as session:  # So that even a read has a use of the sign-in to note.
            session.execute(update(Credential).values(used_at=now() - timedelta(minutes=5)))
        with disk_full(server.process.pid):
            assert_unavailable(client.post("/api/labels", json=label), "free space")
            assert_unavailable(patch(client, upload, 0, bytes(10)), "free space")
            assert client.get("/api/labels").json()["rows"] == []
        client.post("/api/labels", json=label).raise_for_status()
        assert patch(client, upload, 0, bytes(10)).headers["upload-offset"] == "10"
    assert [str(row.id) for row in label_rows(home)] == [label["id"]]


@pytest.fixture(scope="module")
def postgres():
    """A server of its own, since it is made to crash."""
    with throwaway_postgres() as server:
        yield server


@pytest.fixture
def postgres_home(tmp_path, postgres):
    with open_home(tmp_path / "home", postgres.new_database()) as home:
        add_recording_row(home)
        yield home


@contextmanager
def refusing(home, event, condition):
    """A trigger raises the server's own error code."""
    with home.write() as session:
        body = f"$$ BEGIN RAISE {condition}; END $$"
        session.execute(text(f"CREATE FUNCTION f() RETURNS trigger LANGUAGE plpgsql AS {body}"))
        session.execute(text(f"CREATE TRIGGER t AFTER {event} EXECUTE FUNCTION f()"))
    yield
    with home.write() as session:
        session.execute(text("DROP FUNCTION f CASCADE"))


@pytest.mark.slow
@pytest.mark.parametrize("condition", ["disk_full", "read_only_sql_transaction"])
def test_postgres_when_full_or_a_standby_refuses_in_words(postgres_home, condition):
    client, label = client_for(postgres_home, "clinician"), new_label()
    with refusing(postgres_home, "INSERT ON label_runs", condition):
        assert_unavailable(client.post("/api/labels", json=label), "free space")
    client.post("/api/labels", json=label).raise_for_status()
    assert len(label_rows(postgres_home)) == 1


@pytest.mark.slow
@pytest.mark.usefixtures("trial_kinds")
def test_labels_sign_ins_and_jobs_go_on_after_the_database_crashes(postgres_home, postgres):
    home, first, second = postgres_home, new_label(), new_label()
    client, stranger = client_for(home, "clinician"), {"name": "nobody", "password": "wrong"}
    client.post("/api/labels", json=first).raise_for_status()
    enqueue(home, "", "two")
    with home.write() as session:
        running = JobContext(home, leases.claim(session, true()), None, threading.Event())
    with dispatching(home):
        postgres.stop()
        try:
            assert_unavailable(client.post("/api/labels", json=second), "Check that it is running")
            assert_unavailable(client.get("/api/health"), "not available")
            assert postgres.password not in client.get("/api/health").text
            assert client.get("/").status_code == 200
            running.report(0.5, "A job outlives a report that cannot be written.")
            for _ in range(TRIES_PER_NAME):
                assert client.post("/api/session", json=stranger).status_code == 503
        finally:
            postgres.start("-c fsync=off")  # Or it would first sync every file that initdb made.
        assert client.post("/api/session", json=stranger).status_code == 401
        client.post("/api/labels", json=second).raise_for_status()
        job_id = enqueue(home, "")
        until(lambda: load(home, job_id).state == "done")
    assert [str(row.id) for row in label_rows(home)] == [first["id"], second["id"]]


@pytest.mark.slow
@pytest.mark.usefixtures("trial_kinds")
def test_a_command_waits_out_a_database_that_restarts(postgres_home, postgres, caplog):
    job_id = enqueue(postgres_home, "")
    postgres.stop()
    with ThreadPoolExecutor() as pool:
        try:
            command = pool.submit(waiting.wait_for, postgres_home, job_id)
            until(lambda: "Jobs are held up" in caplog.text or command.done())
        finally:
            postgres.start("-c fsync=off")
        assert command.result() == {}


@pytest.mark.usefixtures("trial_kinds")
def test_a_command_gives_up_on_a_database_that_stays_full(postgres_home, monkeypatch):
    home, job_id = postgres_home, enqueue(postgres_home, "")
    with refusing(home, "UPDATE ON jobs", "disk_full"), monkeypatch.context() as patched:
        patched.setattr(waiting, "OUTAGE_PATIENCE_S", 0)
        with pytest.raises(UnavailableError, match=f"free space.*smile jobs wait {job_id}"):
            waiting.wait_for(home, job_id)
    assert waiting.wait_for(home, job_id) == {}


@pytest.mark.slow
def test_a_store_that_times_out_says_so_holds_up_no_label_and_is_got_over(tmp_path):
    with s3_server() as (url, store), open_home(tmp_path, store_url=url) as home:
        add_recording_row(home)
        client = client_for(home, "admin")
        upload = create(client, "a.edf", 10).headers["location"]
        store.send_signal(signal.SIGSTOP)
        try:
            client.post("/api/labels", json=new_label()).raise_for_status()
            assert_unavailable(patch(client, upload, 0, bytes(10)), "try again")
        finally:
            store.send_signal(signal.SIGCONT)
        assert patch(client, upload, 0, bytes(10)).headers["upload-offset"] == "10"


def test_a_bucket_keeps_its_options_and_gets_a_limit_on_retries():
    """Neither file system is asked for anything."""
    s3, path = open_bucket(s3_url(1))
    assert (path, s3.__reduce__()[1][0]["endpoint_override"]) == ("bucket/smile", "127.0.0.1:1")
    gcs, _ = open_bucket("gs://anonymous@bucket/smile?endpoint_override=127.0.0.1:1&scheme=http")
    assert gcs.__reduce__()[1][0]["retry_time_limit"] == timedelta(seconds=20)


def test_a_database_file_that_is_damaged_is_named_as_such(tmp_path):
    (tmp_path / "smile.db").write_bytes(b"no database" * 100)
    with pytest.raises(DamagedError, match="Restore it from a backup"):
        open_home(tmp_path)


@pytest.mark.slow
def test_a_database_with_no_locale_takes_any_text_and_a_wrong_one_is_named(tmp_path, postgres):
    for encoding in ("sql_ascii", "latin1"):
        postgres.execute(f"CREATE DATABASE {encoding} TEMPLATE template0 ENCODING '{encoding}'")
        with open_home(tmp_path / encoding, postgres.url(encoding)) as home:
            add_recording_row(home)
            flag = {"id": str(uuid4()), "segment": key(1), "comment": "50 µV, θ"}
            reply = client_for(home, "clinician").post("/api/flags", json=flag)
        if encoding == "latin1":
            assert_unavailable(reply, "UTF8")
        else:
            assert reply.json()["comment"] == flag["comment"]

    postgres.execute("CREATE ROLE guest LOGIN PASSWORD 'guest'")
    url = postgres.new_database().replace(f"smile:{postgres.password}", "guest:guest")
    with pytest.raises(UnavailableError, match="owner"):
        open_home(tmp_path / "guest", url)


@pytest.mark.slow
def test_no_request_fails_on_a_connection_that_the_database_has_dropped(postgres_home, postgres):
    client = client_for(postgres_home, "clinician")
    for request in (
        lambda: client.get("/api/classes"),
        lambda: client.post("/api/labels", json=new_label()),
    ):
        request().raise_for_status()
        postgres.execute(
            "SELECT pg_terminate_backend(pid, 60000) FROM pg_stat_activity"
            " WHERE datname LIKE 'smile%'"
        )
        request().raise_for_status()
    assert len(label_rows(postgres_home)) == 2
