"""A patient's dates move together, and the true ones reach admins alone."""

import io
import json
import re
import zipfile
from datetime import datetime, timedelta

import pyarrow.parquet as pq
import pytest
from pypdf import PdfReader

from smile_backend.accounts.service import account_named
from smile_backend.ingest.finding import find_sources
from smile_backend.labels.table_import import import_table
from smile_backend.recordings.dates import without_dates
from tests.security import ward
from tests.security.access_table import LEAST_ROLE
from tests.support.files import edf_bytes, stamps, waves_for, write_file
from tests.support.homes import client_for
from tests.support.importing import import_paths, import_sources
from tests.support.labels import vote_rows
from tests.support.recovery import invoke

TRUE = datetime(2019, 3, 5, 23, 59, 50)
ANY_TRUE_DATE = re.compile(rb"2019-?03-?0[56]|0[56]\.03\.19|0?[56].MAR.2019", re.IGNORECASE)


def edf(path, start=TRUE, note="", seconds=20):
    records = stamps(range(seconds))
    records[1] += f"+1\x14{note}\x14\0".encode() if note else b""
    fields = {"date": f"{start:%d.%m.%y}", "time": f"{start:%H.%M.%S}", "reserved": "EDF+C"}
    return write_file(path, edf_bytes(waves_for(seconds), seconds, annotations=records, **fields))


def start_of(entry):
    return datetime.fromisoformat(entry["start"])


@pytest.mark.slow
def test_all_of_a_patients_files_move_by_the_same_whole_days(home, tmp_path):
    first = edf(tmp_path / "a" / "one.edf")
    undated = edf(tmp_path / "a" / "a_19700101_000000.edf", seconds=4)
    in_dated_folder = edf(tmp_path / "2019-03-05" / "x.edf", seconds=6)
    entries = import_paths(home, first, undated, in_dated_folder, shift_dates=True)
    other, no_date, one = entries
    shift = start_of(one) - TRUE
    assert (shift.seconds, one["true_start"]) == (0, TRUE.isoformat())
    assert -3652 <= shift.days <= -366
    assert one["recording"] == f"a_{TRUE + shift:%Y%m%d}_235950"
    assert (no_date["recording"], no_date["true_start"]) == ("a_19700101_000000", None)
    assert re.fullmatch("p-[0-9a-f]{8}", other["patient"])

    (later,) = import_paths(home, edf(tmp_path / "a" / "two.edf", TRUE + timedelta(hours=30)))
    assert start_of(later) - start_of(one) == timedelta(hours=30)
    (mended,) = import_paths(home, edf(first, seconds=22), replace=True)
    assert (mended["recording"], mended["replaced"]) == (one["recording"], True)


def test_an_import_says_when_true_dates_remain(sqlite_home, tmp_path):
    def report(path, seconds=4, **options):
        sources = find_sources([edf(tmp_path / path, TRUE, "", seconds)], sqlite_home.settings.home)
        return import_sources(sqlite_home, sources, pseudonyms=True, **options)

    assert "true dates remain" in report("a/one.edf")["warnings"][0]
    assert report("b/one.edf", shift_dates=True)["warnings"] == []
    (entry,) = report("a/a_20190307_080000.edf", 6, shift_dates=True)["recordings"]
    assert entry["start"] == "2019-03-07T08:00:00"
    assert "first imported with true dates" in entry["warnings"][0]


@pytest.mark.slow
def test_dated_tables_land_and_only_an_admin_can_try_true_dates(sqlite_home, tmp_path):
    home, stem = sqlite_home, "a_20190305_235950"
    (entry,) = import_paths(home, edf(tmp_path / f"{stem}.edf"), shift_dates=True)
    recording, moved = entry["recording"], start_of(entry) + timedelta(seconds=4)
    timed = "recording,onset,duration,label\n{},{},2,LPD\n".format
    tables = {
        "shifted": (timed(recording, moved), 2),
        "true": (timed(recording, "2019-03-06 00:00:02"), 6),
        "file": (timed(stem, 2), 1),
        "key": (f"segment,label\n{stem}_000003,LPD\n", 3),
        "mne": (f"# orig_time : {TRUE}\n{timed(recording, 8)}", 4),
    }
    client_for(home, "ml")
    with home.read() as session:
        ml = account_named(session, "ml")
    for rater, (table, _) in tables.items():
        tried = import_table(home, table.encode(), "t.csv", rater, ml, dry_run=True)
        assert tried.used == (rater == "shifted")
        assert all("only an admin" in row.reason for row in tried.refusals)
        import_table(home, table.encode(), "t.csv", rater)
    landed = {(vote.rater, vote.segment_index) for vote in vote_rows(home)}
    assert landed == {(rater, index) for rater, (_, index) in tables.items()}


@pytest.mark.slow
def test_no_reply_export_audit_entry_or_path_holds_a_true_date(sqlite_home, tmp_path):
    home = sqlite_home
    path = edf(tmp_path / "sub-a_ses-20190305_task-x_eeg.edf", note="Admitted 5 Mar 2019, drowsy")
    patients = [{"patient": "a", "attributes": {"admitted": "2019-03-05"}}]
    (entry,) = import_paths(home, path, patient="a", patients=patients, shift_dates=True)
    assert entry["attributes"] == {"admitted": entry["start"][:10]}
    recording = entry["recording"]
    table = f"recording,onset,duration,label\n{recording},{TRUE},20,Seizure\n"
    import_table(home, table.encode(), "review 2019-03-05.csv")

    values = {"recording": recording, "segment": f"{recording}_000001", "patient": "a"}
    urls = [ward.address(p, ward.PRESENT | values) for method, p in LEAST_ROLE if method == "GET"]
    formats = ("consensus", "history", "bids", "szcore", "hms", "mne")
    urls += [f"/api/exports/labels?format={name}" for name in formats]
    urls += [f"/api/exports/labels?format={name}&tree=true" for name in ("bids", "szcore")]
    urls += ["/api/exports/labels?format=edf&notes=true"]
    urls += [f"/api/exports/{name}?origin=labels" for name in ("episodes", "burden")]
    ml, admin = client_for(home, "ml"), client_for(home, "admin")
    replies = {url: ml.get(url, follow_redirects=False) for url in urls if "openapi" not in url}
    assert [url for url in urls[-11:] if replies[url].status_code != 200] == []
    seen = {url: readable(reply.content) for url, reply in replies.items()}
    seen["audit"] = admin.get("/api/audit").content
    seen["paths"] = str(list((home.settings.home / "store").rglob("*"))).encode()
    assert [where for where, content in seen.items() if ANY_TRUE_DATE.search(content)] == []
    assert b"Admitted [date], drowsy" in seen[urls[-3]]
    assert entry["start"][:10].encode() in seen["/api/patients/a/report"]
    assert admin.get(f"/api/recordings/{recording}").json()["true_start"] == TRUE.isoformat()
    assert TRUE.isoformat() in admin.get("/api/exports/names").text


@pytest.mark.slow
def test_dates_among_attributes_that_are_added_later_move_once(sqlite_home, tmp_path):
    home, admin = sqlite_home, client_for(sqlite_home, "admin")
    (entry,) = import_paths(home, edf(tmp_path / "a" / "x.edf"), site="north", shift_dates=True)
    day, table = entry["start"][:10], tmp_path / "patients.csv"
    table.write_text("patient,site,admitted,left\na,south,2019-03-05,6 March 2019\n")
    update = ("patients", "update", table, "--attributes", "admitted,left", "--json")
    first, again = (json.loads(invoke(home, *update)) for _ in range(2))
    assert (first["changed"], again["changed"]) == (1, 0)
    assert "moves a from north to south" in first["warnings"][-1]

    shown = admin.get("/api/patients").json()["patients"][0]["attributes"]
    assert shown == {"site": "south", "admitted": day, "left": "[date]"}
    body = {"attributes": shown | {"scanned": "2019-03-05"}}
    reply = admin.patch("/api/patients/a/attributes", json=body).json()
    assert f"kept as {day}" in reply["warnings"][0]
    (now,) = admin.get("/api/patients").json()["patients"]
    assert now["attributes"] == reply["attributes"] == shown | {"scanned": day}


def readable(content):
    if content.startswith(b"%PDF"):
        pdf = PdfReader(io.BytesIO(content))
        return " ".join([str(pdf.metadata), *(page.extract_text() for page in pdf.pages)]).encode()
    if content.startswith(b"PAR1"):
        return pq.read_table(io.BytesIO(content)).to_string(preview_cols=99).encode()
    if content.startswith(b"PK"):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            names = archive.namelist()
            return b" ".join(name.encode() + readable(archive.read(name)) for name in names)
    return content


def test_dates_are_struck_from_text_and_measures_stay():
    dates = """2019-03-05|2019/3/5|20190305|20190305235950|05032019|5.3.2019|03/05/19|05-MAR-2019
        |5th of March|March 5, 2019|Mar 5|March 2019|5. März 2019|3/5|05.03.|190305|2019|05Mar19"""
    for date in map(str.strip, dates.split("|")):
        assert without_dates(f"seen {date} at 08:15", TRUE) == "seen [date] at 08:15", date
    kept = "LPD 1.5-2.5 Hz, 08:15:30, strength 5/5, 2019 mg, dec 5 mg, may be 3 marks, T3-T5 1-2/s"
    assert without_dates(kept, TRUE) == kept
