from datetime import timedelta

import numpy as np
import pytest
from fastapi.testclient import TestClient
from sqlalchemy import select, update

from smile_backend.accounts.service import find_account
from smile_backend.jobs.service import enqueue
from smile_backend.schema import now
from smile_backend.uploads import service
from smile_backend.uploads.removing import remove_abandoned
from smile_backend.uploads.tables import Upload
from smile_core.errors import ConflictError, NotFoundError
from tests.support.homes import client_for
from tests.support.uploads import BYTES, create, patch, upload


def read(home, upload_id, name="admin"):
    with home.read() as session:
        account = find_account(session, name)
    return service.read_upload(home, upload_id, account)


def test_a_file_sent_in_uneven_parts_is_stored_whole_in_bounded_chunks(home):
    admin = client_for(home, "admin")
    content = np.random.default_rng(0).bytes(service.CHUNK_BYTES + 5000)
    url = create(admin, "Ward 3/Frühschicht.edf", len(content)).headers["location"]
    upload_id = url.rpartition("/")[2]
    assert patch(admin, url, 0, content[:7]).headers["upload-offset"] == "7"
    assert admin.head(url).headers["upload-offset"] == "7"
    with pytest.raises(ConflictError, match="Only 7 of"):
        read(home, upload_id)
    assert patch(admin, url, 0, b"stale").status_code == 409
    assert patch(admin, url, 7, content[7:]).status_code == 204
    assert read(home, upload_id) == ("Ward 3/Frühschicht.edf", content)
    assert list(home.store.sizes("uploads").values()) == [7, service.CHUNK_BYTES, 4993]
    assert [row["received"] for row in admin.get("/api/uploads").json()] == [len(content)]


def test_only_its_owner_may_touch_an_upload(sqlite_home):
    admin, other = client_for(sqlite_home, "admin"), client_for(sqlite_home, "admin-2", "admin")
    url = create(admin, "a.edf", 4).headers["location"]
    replies = [other.head(url), patch(other, url, 0, b"1234"), other.delete(url)]
    assert [reply.status_code for reply in replies] == [404] * 3
    assert other.get("/api/uploads").json() == []
    with pytest.raises(NotFoundError):
        read(sqlite_home, url.rpartition("/")[2], "admin-2")
    assert admin.head(url).headers["upload-offset"] == "0"


def test_ml_staff_upload_small_tables_only_and_clinicians_nothing(sqlite_home):
    ml = client_for(sqlite_home, "ml")
    assert read(sqlite_home, upload(ml, "votes.CSV", b"a,b"), "ml") == ("votes.CSV", b"a,b")
    assert create(ml, "a.edf", 10).status_code == 422
    assert create(ml, "a.csv", 10, purpose="recording").status_code == 403
    assert create(ml, "a.csv", service.MAX_TABLE_BYTES + 1).status_code == 413
    assert create(client_for(sqlite_home, "clinician"), "a.csv", 1).status_code == 403


def test_bad_requests_are_refused_before_a_byte_is_stored(sqlite_home):
    admin = client_for(sqlite_home, "admin")
    limit = int(admin.options("/api/uploads").headers["tus-max-size"])
    assert "SMILE_MAX_FILE_GB" in create(admin, "a.edf", limit + 1).json()["detail"]
    for name, size in [("", 1), ("a\0b", 1), ("a" * 1001, 1), ("a.edf", -1)]:
        assert create(admin, name, size).status_code == 422
    garbled = {"Upload-Length": "1", "Upload-Metadata": "filename !"}
    assert admin.post("/api/uploads", headers=garbled).status_code == 422
    url = create(admin, "../../a.edf", 4).headers["location"]
    assert patch(admin, url, 0, b"12345").status_code == 413
    assert patch(admin, url, 0, iter([b"123", b"45"])).status_code == 413
    assert admin.patch(url, content=b"1", headers={"Upload-Offset": "0"}).status_code == 415
    assert admin.head(url, headers={**BYTES, "Tus-Resumable": "0.2.2"}).status_code == 412
    assert sqlite_home.store.sizes("uploads") == {}


def test_chunks_go_on_cancel_and_when_abandoned_but_not_from_under_a_job(home):
    admin = client_for(home, "admin")
    cancelled, abandoned, busy, fresh = (upload(admin, "a.edf", b"1234") for _ in range(4))
    with home.write() as session:
        old = update(Upload).where(Upload.id.in_([abandoned, busy]))
        session.execute(old.values(expires_at=now() - timedelta(seconds=1)))
        session.get(Upload, busy).job_id = enqueue(session, "import", {"options": {}}).id
    assert admin.delete(f"/api/uploads/{cancelled}").status_code == 204
    assert admin.delete(f"/api/uploads/{busy}").status_code == 409
    assert remove_abandoned(home) == 1
    assert {path.split("/")[1] for path in home.store.sizes("uploads")} == {busy, fresh}
    with home.read() as session:
        assert set(session.scalars(select(Upload.id))) == {busy, fresh}


def test_every_error_names_the_protocols_version(sqlite_home, monkeypatch):
    admin = client_for(sqlite_home, "admin")
    url = create(admin, "a.edf", 10).headers["location"]
    replies = [
        create(client_for(sqlite_home), "a.edf", 10),
        create(client_for(sqlite_home, "clinician"), "a.edf", 10),
        admin.delete(url, headers={"Origin": "http://elsewhere.example"}),
        admin.head("/api/uploads/unknown"),
        patch(admin, url, 5, b"12345"),
        admin.head(url, headers={"Tus-Resumable": "0.2.2"}),
        create(admin, "a.edf", 10**15),
        admin.patch(url, content=b"1", headers={"Upload-Offset": "0"}),
        admin.post("/api/uploads"),
    ]
    monkeypatch.setattr(service, "get_upload", None)
    failing = TestClient(admin.app, headers=admin.headers, raise_server_exceptions=False)
    replies.append(failing.head(url))
    assert [r.status_code for r in replies] == [401, 403, 403, 404, 409, 412, 413, 415, 422, 500]
    assert [r.headers.get("tus-resumable") for r in replies] == ["1.0.0"] * len(replies)
    assert "tus-resumable" not in admin.get("/api/health").headers
