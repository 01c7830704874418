"""One working day on a real server behind a proxy, and what that leaves in files and logs."""

import json
import os
import re
import socket
import stat
import subprocess
from types import SimpleNamespace
from urllib.parse import quote, urlsplit
from uuid import uuid4

import httpx2
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from scripts.processes import SMILE
from smile_backend.accounts.credentials import issue_link
from smile_backend.accounts.service import account_named
from smile_backend.server.guards import MAX_JSON_BYTES
from tests.support.cluster import running
from tests.support.homes import open_home, token_for
from tests.support.recordings import noise_uv
from tests.support.uploads import upload
from tests.support.waiting import until

pytestmark = pytest.mark.slow

RECORDING = "zq7patient_20000101_000000"
SEGMENT = f"{RECORDING}_000001"
PASSWORD, COMMENT = "zq7password", "zq7comment"


def import_uploads(admin, *uploads, **options):
    options = {"map": False, "predict": False, "unit": "uV", **options}
    job = admin.post("/api/imports", json={"uploads": uploads, "options": options}).json()
    family = f"/api/jobs/{job['id']}"
    until(lambda: all(each["finished_at"] for each in admin.get(family).json()))
    return admin.get(f"/api/imports/{job['id']}").json()["recordings"]


def parquet(seed=0):
    pq.write_table(pa.table(noise_uv(20, seed)), sink := pa.BufferOutputStream())
    return sink.getvalue().to_pybytes()


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    folder = tmp_path_factory.mktemp("day")
    (folder / "home").mkdir()
    (folder / "home").chmod(0o755)
    command, log = [*SMILE, "serve", "--home", "home", "--port", "0", "--json"], folder / "log"
    variables = os.environ | {"SMILE_LOG_LEVEL": "info", "SMILE_WORKERS": "1"}
    options = {"env": variables, "stdout": subprocess.PIPE, "umask": 0, "cwd": folder}
    with log.open("w") as errors, running(command, stderr=errors, **options) as process:
        url = json.loads(process.stdout.readline())["url"]
        with open_home(folder / "home") as home:
            token = token_for(home, "admin")
            with home.write() as session:
                link = issue_link(session, account_named(session, "admin"))
        headers = {"Authorization": f"Bearer {token}"}
        with httpx2.Client(base_url=url, headers=headers, timeout=120) as admin:
            secrets = [token, admin.get(link).cookies["smile_session"], link.rpartition("/")[2]]
            _work(admin)
            yield SimpleNamespace(folder=folder, url=url, log=log, admin=admin, secrets=secrets)


def _work(admin):
    files = {f"{RECORDING}.parquet": parquet(), "zq7broken.edf": b"0       zq7header"}
    import_uploads(admin, *(upload(admin, *file) for file in files.items()))
    account = {"name": "reader", "password": PASSWORD}
    word = {"id": str(uuid4()), "segment": SEGMENT}
    for method, path, body in (
        ("POST", "accounts", account | {"role": "clinician"}),
        ("POST", "session", account),
        ("PATCH", "accounts/reader", {"role": "ml", "password": PASSWORD, "disabled": True}),
        ("DELETE", "accounts/reader/tokens", None),
        ("GET", f"eeg/{SEGMENT}", None),
        ("POST", "labels", word | {"label": "LPD"}),
        ("POST", "flags", word | {"comment": COMMENT}),
        ("GET", f"exports/eeg?recording={RECORDING}", None),
        ("GET", "exports/names", None),
    ):
        admin.request(method, f"/api/{path}", json=body).raise_for_status()
    admin.post("/api/session", json={"name": PASSWORD, "password": PASSWORD})
    for path in (f"/api/eeg/{RECORDING}_999999", f"/api/{RECORDING}", f"/label/{SEGMENT}"):
        admin.get(path)


def test_the_audit_log_says_who_signed_in_read_exported_deleted_and_changed_accounts(day):
    (entry,) = import_uploads(day.admin, upload(day.admin, "p2/a.parquet", parquet(1)))
    day.admin.delete(f"/api/recordings/{entry['recording']}").raise_for_status()
    reply = day.admin.get("/api/audit")
    assert {(e["name"], e["action"], e["subject"]) for e in reply.json()} >= {
        ("admin", "sign-in", "link"),
        ("reader", "sign-in", "password"),
        (None, "sign-in.failed", ""),
        ("admin", "recording.open", RECORDING),
        ("admin", "export.eeg", f"recording={RECORDING}"),
        ("admin", "export.names", ""),
        ("admin", "recording.import", entry["recording"]),
        ("admin", "recording.delete", entry["recording"]),
        ("admin", "account.add", "reader as clinician"),
        ("admin", "account.role", "reader to ml"),
        ("admin", "account.password", "reader"),
        ("admin", "account.disable", "reader"),
        ("admin", "token.revoke", "reader"),
    }
    assert PASSWORD not in reply.text


def test_logs_and_metrics_hold_no_secret_and_no_patient_data_even_of_a_fault(day):
    with open_home(day.folder / "home") as home, home.write() as session:
        spoil = session.connection().exec_driver_sql
        spoil(f"UPDATE flags SET time = '{RECORDING}'")  # The error will quote it.
    reply = day.admin.get("/api/flags", headers={"Connection": "close"})
    assert (reply.status_code, "report it" in reply.json()["detail"]) == (500, True)
    until(lambda: '"error": "ValueError"' in day.log.read_text())
    metrics, log = day.admin.get("/api/metrics").text, day.log.read_text()
    notice, *lines = log.splitlines()
    assert notice.startswith("Nobody can sign in yet")
    assert "get_eeg" in {json.loads(line).get("route") for line in lines}
    assert 'smile_request_seconds_count{route="get_eeg",status="404"} 1.0' in metrics
    assert {"queued", "failed"} <= set(re.findall(r'smile_jobs\{state="(\w+)"', metrics))
    assert [word for word in ("zq7", *day.secrets) if word in log + metrics + reply.text] == []


def test_no_file_holds_a_secret_and_none_is_open_to_other_users(day):
    home = day.folder / "home"
    written = set(home.rglob("*"))
    assert any(path.suffix == ".parquet" for path in written)
    for path in (home, *written):
        assert stat.S_IMODE(path.stat().st_mode) & 0o077 == 0, path
    database = b"".join(path.read_bytes() for path in home.glob("smile.db*"))
    assert COMMENT.encode() in database
    assert [word for word in (PASSWORD, *day.secrets) if word.encode() in database] == []


@pytest.mark.parametrize(("proxy", "secure"), [("127.0.0.1", True), ("127.0.0.2", False)])
def test_cookies_are_secure_when_a_trusted_proxy_reports_tls(day, proxy, secure):
    account = {"name": f"behind {proxy}", "password": PASSWORD}
    day.admin.post("/api/accounts", json=account | {"role": "clinician"})
    with httpx2.Client(transport=httpx2.HTTPTransport(local_address=proxy), timeout=120) as client:
        headers = {"X-Forwarded-Proto": "https"}
        reply = client.post(f"{day.url}/api/session", json=account, headers=headers)
    cookies = reply.headers.get_list("set-cookie")
    assert [("HttpOnly" in each, "Secure" in each) for each in cookies] == [(True, secure)] * 2


def test_a_name_reaches_no_file_outside_the_store_and_no_other_host(day, tmp_path):
    """The file and the listener are this test's own, and Smile is asked for both by name."""
    (bait := tmp_path / "bait.parquet").write_bytes(parquet(2))
    before = set(day.folder.iterdir())
    with socket.create_server(("127.0.0.1", 0)) as listener:
        host = f"127.0.0.1:{listener.getsockname()[1]}"
        names = [str(bait), f"{'../' * 20}{bait}", f"file://{bait}", f"http://{host}/a.parquet"]
        names += [f"s3://bucket/a.parquet?scheme=http&endpoint_override={host}"]
        for name in names:
            for route, body in (
                ("imports", {"uploads": [name], "sources": [{"path": name}], "paths": [name]}),
                ("labels/import", {"upload": name}),
                ("rounds/lists", {"upload": name}),
            ):
                assert day.admin.post(f"/api/{route}", json=body).status_code in (404, 422)
            for prefix in (
                "/assets",
                "/api/recordings",
                "/api/eeg",
                "/api/exports",
                "/api/uploads",
            ):
                reply = day.admin.get(f"{prefix}/{quote(name, safe='')}")
                assert reply.is_client_error, reply.url
        entries = import_uploads(day.admin, *(upload(day.admin, name, b"text") for name in names))
        assert all(entry["status"] == "refused" for entry in entries)
        escape = upload(day.admin, "../../../escape.parquet", parquet(3))
        (entry,) = import_uploads(day.admin, escape, patient="../../../escape")
        assert re.fullmatch("[a-z0-9-]+", entry["patient"])
        listener.setblocking(False)
        with pytest.raises(BlockingIOError):
            listener.accept()
    assert set(day.folder.iterdir()) == before
    assert list(tmp_path.iterdir()) == [bait]


def test_a_body_past_the_limit_is_refused_before_it_has_all_come(day):
    head = "POST /api/session HTTP/1.1\r\nHost: smile\r\nContent-Type: application/json\r\n"
    endless = f"Transfer-Encoding: chunked\r\n\r\n{2**30:x}\r\n{' ' * (MAX_JSON_BYTES + 1)}"
    for rest in (f"Content-Length: {2**40}\r\n\r\n", endless):
        with socket.create_connection(("127.0.0.1", urlsplit(day.url).port), 120) as connection:
            connection.sendall((head + rest).encode())
            assert connection.recv(12) == b"HTTP/1.1 413"


def test_each_page_has_its_own_nonce_and_no_policy_allows_inline_code(day):
    nonces = set()
    for page in (day.admin.get("/"), day.admin.get("/")):
        policy = page.headers["content-security-policy"]
        (nonce,) = re.findall("'nonce-(.+?)'", policy)
        assert f'nonce="{nonce}"' in page.text
        nonces.add(nonce)
    assert len(nonces) == 2
    for path in ("/", "/api/health", "/api/nothing", "/assets/%00"):
        reply = day.admin.get(path)
        policy = reply.headers["content-security-policy"]
        assert policy.startswith("default-src 'self';") and "unsafe" not in policy
        assert reply.headers["x-content-type-options"] == "nosniff"
