import io

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from smile_backend.jobs.waiting import wait_for
from smile_backend.uploads import service
from smile_backend.uploads.tables import UploadPurpose
from tests.support import vendors
from tests.support.files import waves_for
from tests.support.homes import client_for
from tests.support.labels import key
from tests.support.recordings import add_recording_row, noise_uv
from tests.support.uploads import create, upload

pytestmark = pytest.mark.slow

QUICK = {"map": False, "predict": False}


def parquet(channels):
    file = io.BytesIO()
    pq.write_table(pa.table(noise_uv(10, channels=channels)), file)
    return file.getvalue()


def test_imported_uploads_go_and_a_refused_one_stays_for_other_options(home):
    admin = client_for(home, "admin")

    def imported(uploads, **tables):
        job = admin.post("/api/imports", json={"uploads": uploads, "options": QUICK, **tables})
        wait_for(home, job.raise_for_status().json()["id"])
        return admin.get(f"/api/imports/{job.json()['id']}").json()

    good = upload(admin, "ward/p1/a.parquet", parquet(("fp1", "f7")))
    odd = upload(admin, "ward/p2/b.parquet", parquet(("fp1", "x9")))
    report = imported([good, odd, upload(admin, "ward/README.md", b"About these files")])
    assert [entry["status"] for entry in report["recordings"]] == ["imported", "refused"]
    assert (report["recordings"][0]["patient"], report["skipped"]) == ("p1", ["ward/README.md"])
    assert {path.split("/")[1] for path in home.store.sizes("uploads")} == {odd}

    (entry,) = imported(
        [odd],
        patients_table=upload(admin, "p.csv", b"file,patient\nb,bed-7", purpose="table"),
        channels_table=upload(admin, "c.csv", b"name,electrode\nx9,F7", purpose="table"),
    )["recordings"]
    assert (entry["patient"], entry["electrodes"]) == ("bed-7", ["fp1", "f7"])
    assert admin.get("/api/uploads").json() == []


def test_files_of_a_refused_recording_wait_for_the_one_that_is_missing(sqlite_home, tmp_path):
    admin = client_for(sqlite_home, "admin")
    vendors.brainvision(tmp_path / "rec", waves_for(4, channels=("Fp1", "F7")), 200)

    def send(suffix):
        return upload(admin, f"rec.{suffix}", (tmp_path / f"rec/rec.{suffix}").read_bytes())

    def imported(uploads):
        job = admin.post("/api/imports", json={"uploads": uploads, "options": QUICK}).json()["id"]
        wait_for(sqlite_home, job)
        (entry,) = admin.get(f"/api/imports/{job}").json()["recordings"]
        return entry

    uploads = [send("vhdr"), send("vmrk")]
    assert "rec.eeg is missing" in imported(uploads)["error"]
    twins = [send("eeg"), send("eeg")]
    assert "Several files are called rec.eeg" in imported([*uploads, *twins])["error"]
    entry = imported([*uploads, twins[0]])
    assert (entry["status"], entry["companions"]) == ("imported", ["rec.eeg", "rec.vmrk"])
    assert [each["id"] for each in admin.get("/api/uploads").json()] == twins[1:]


def test_an_import_takes_only_whole_uploads_of_its_own_and_overtakes_a_preview(sqlite_home):
    admin, other = client_for(sqlite_home, "admin"), client_for(sqlite_home, "admin-2", "admin")

    def start(client, upload_id, **options):
        return client.post("/api/imports", json={"uploads": [upload_id], "options": options})

    whole = upload(admin, "a.edf", b"1234")
    partial = create(admin, "b.edf", 4).headers["location"].rpartition("/")[2]
    refusals = [start(other, whole), start(admin, partial), start(admin, whole, unit="ft")]
    assert [reply.status_code for reply in refusals] == [404, 409, 422]
    assert start(client_for(sqlite_home, "ml"), whole).status_code == 403
    preview = start(admin, whole, dry_run=True).json()["id"]
    job = start(admin, whole).json()["id"]
    assert admin.get(f"/api/jobs/{preview}").json()[0]["state"] == "cancelled"
    assert admin.get(f"/api/imports/{job}").status_code == 409
    assert start(admin, whole, dry_run=True).status_code == 409


def test_a_used_table_no_longer_waits_and_can_be_read_again(home, monkeypatch):
    monkeypatch.setitem(service.MAX_UPLOADS, UploadPurpose.TABLE, 2)
    add_recording_row(home)
    ml, content = client_for(home, "ml"), f"segment,label\n{key(1)},LPD".encode()
    used = []
    for route in ("labels/import", "rounds/lists") * 2:
        used.append({"upload": upload(ml, "t.csv", content, purpose="table")})
        ml.post(f"/api/{route}", json=used[-1]).raise_for_status()
    again = ml.post("/api/labels/import", json=used[0]).json()
    assert (again["used"], again["votes"]) == (1, 0)
    assert [create(ml, "t.csv", 1, purpose="table").status_code for _ in range(3)] == [
        201,
        201,
        413,
    ]

    monkeypatch.setitem(service.MAX_UPLOADS, UploadPurpose.TABLE, 3)
    monkeypatch.setattr(service, "MAX_KEPT_TABLE_BYTES", 4 * len(content) + 3)
    assert [create(ml, "t.csv", size, purpose="table").status_code for size in (2, 1)] == [413, 201]
