"""A BIDS set in one command, from a disk, a bucket and uploads."""

from datetime import UTC, datetime

import mne
import mne_bids
import numpy as np
import pytest

from smile_backend.ingest.finding import find_sources
from smile_backend.jobs.waiting import wait_for
from smile_core.store import Store
from tests.support.cluster import s3_server
from tests.support.files import edf_bytes, waves_for, write_file
from tests.support.homes import client_for
from tests.support.importing import import_paths, import_sources
from tests.support.labels import current_votes, key
from tests.support.uploads import upload

ONE, TWO = "sub-01/ses-a/eeg/sub-01_ses-a_task-icu", "sub-02/eeg/sub-02_task-icu"
EVENTS = b"onset\tduration\ttrial_type\n"


def edf(seconds):
    return edf_bytes(waves_for(seconds, channels=("Fp1", "F7", "T3")), seconds)


FILES = {
    "dataset_description.json": b"{}",
    "participants.tsv": b"participant_id\nsub-01\nsub-02\n",
    "task-icu_events.tsv": EVENTS + b"0\t2\tLPD\n4\tn/a\tphotic\n",
    "task-other_events.tsv": EVENTS + b"0\t8\tGRDA\n",
    "task-icu_channels.tsv": b"name\ttype\tstatus\nFp1\tEEG\tbad\nF7\tEEG\tgood\n",
    "sub-01/ses-a/sub-01_ses-a_scans.tsv": b"filename\tacq_time\n"
    b"eeg/sub-01_ses-a_task-icu_run-1_eeg.edf\t1921-03-04T05:06:07.000000Z\n"
    b"eeg/sub-01_ses-a_task-icu_run-10_eeg.edf\tn/a\n",
    f"{ONE}_run-1_eeg.edf": edf(8),
    f"{ONE}_run-1_channels.tsv": b"name\ttype\tstatus\nFp1\tEEG\tgood\nT3\tEEG\tbad\n",
    f"{ONE}_run-1_events.tsv": b"onset\tduration\ttrial_type\tsource\n"
    b"2\t2\tSeizure\tvotes\n4\t2\tSeizure\tspread\n",
    f"{ONE}_run-10_eeg.edf": edf(10),
    f"{TWO}_eeg.edf": edf(12),
    f"derivatives/clean/{TWO}_desc-clean_eeg.edf": edf(6),
}
IDS = ["sub-01_19210304_050607", "sub-01_20170517_080831", "sub-02_20170517_080831"]


def on_disk(folder, files=FILES):
    for name, content in files.items():
        write_file(folder / name, content)
    return folder


def check(home, report):
    entries = {entry["recording"]: entry["electrodes"] for entry in report["recordings"]}
    assert entries == dict(zip(IDS, (["fp1", "f7"], ["f7", "t3"], ["f7", "t3"]), strict=True))
    assert len(report["derived"]) == 1
    votes = {at: label for (at, _), label in current_votes(home).items()}
    assert votes == {key(1, IDS[0]): "Seizure", key(0, IDS[1]): "LPD", key(0, IDS[2]): "LPD"}


def test_a_set_gives_patients_starts_bad_channels_and_on_request_events(sqlite_home, tmp_path):
    sources = find_sources([on_disk(tmp_path / "set")], sqlite_home.settings.home)
    report = import_sources(sqlite_home, sources)
    assert not current_votes(sqlite_home)
    assert "marked bad" in " ".join(report["recordings"][0]["warnings"])
    assert "Add --annotation-labels" in report["warnings"][1]
    check(sqlite_home, import_sources(sqlite_home, sources, annotation_labels=True))
    (derived,) = import_paths(sqlite_home, tmp_path / "set/derivatives", dry_run=True)
    assert (derived["status"], derived["patient"]) == ("imported", "sub-02")


def test_one_file_inherits_from_above_the_path_that_was_given(sqlite_home, tmp_path):
    path = on_disk(tmp_path / "set") / f"{TWO}_eeg.edf"
    (entry,) = import_paths(sqlite_home, path, annotation_labels=True)
    assert (entry["electrodes"], entry["labels"]) == (["f7", "t3"], 1)


@pytest.mark.slow
def test_an_uploaded_set_is_read_alike_and_a_refused_file_keeps_its_tables(sqlite_home):
    admin = client_for(sqlite_home, "admin")
    files = FILES | {"sub-03/eeg/sub-03_task-icu_eeg.edf": b"Not found"}
    uploads = [upload(admin, f"set/{name}", content) for name, content in files.items()]
    options = {"map": False, "predict": False, "annotation_labels": True}
    job = admin.post("/api/imports", json={"uploads": uploads, "options": options}).json()["id"]
    wait_for(sqlite_home, job)
    report = admin.get(f"/api/imports/{job}").json()
    refused = report["recordings"].pop()["source"]
    check(sqlite_home, report)
    waiting = {each["name"] for each in admin.get("/api/uploads").json()}
    assert waiting == {refused, "set/task-icu_channels.tsv", "set/task-icu_events.tsv"}


@pytest.mark.slow
def test_a_set_that_mne_bids_wrote_and_anonymised(sqlite_home, tmp_path):
    info = mne.create_info(["Fp1", "F7", "T3", "T5"], 200, "eeg")
    for seed, kind in enumerate(("EDF", "BrainVision", "EEGLAB")):
        raw = mne.io.RawArray(np.random.default_rng(seed).normal(0, 2e-5, (4, 4000)), info)
        raw.set_meas_date(datetime(2020, 1, 2, 3, 4, 5, tzinfo=UTC)).info["bads"] = ["T5"]
        raw.set_annotations(mne.Annotations([10], [2], ["Seizure"]))
        path = mne_bids.BIDSPath(subject=kind.lower(), task="icu", root=tmp_path / "set")
        options = {"allow_preload": True, "anonymize": {"daysback": 40_000}, "verbose": "error"}
        mne_bids.write_raw_bids(raw, path, format=kind, **options)
    entries = import_paths(sqlite_home, tmp_path / "set", annotation_labels=True)
    ids = [f"sub-{kind}_19100628_030405" for kind in ("brainvision", "edf", "eeglab")]
    found = [(entry["recording"], entry["electrodes"], entry["labels"]) for entry in entries]
    assert found == [(id_, ["fp1", "f7", "t3"], 1) for id_ in ids]
    assert [at for at, _ in sorted(current_votes(sqlite_home))] == [key(5, id_) for id_ in ids]


@pytest.mark.slow
def test_a_set_in_a_bucket_is_read_alike(sqlite_home):
    with s3_server() as (url, _):
        store = Store(url)
        for name, content in FILES.items():
            store.write_bytes(name, content)
        sources = find_sources([url], sqlite_home.settings.home)
        check(sqlite_home, import_sources(sqlite_home, sources, annotation_labels=True))


def test_a_table_that_cannot_be_used_is_told_and_stops_nothing(sqlite_home, tmp_path):
    files = {
        f"{TWO}_eeg.edf": edf(8),
        "sub-02/sub-02_scans.tsv": b"filename\tacq_time\neeg/sub-02_task-icu_eeg.edf\tnoon\n",
        f"{TWO}_channels.tsv": b"\0\1\2",
        f"{TWO}_events.tsv": EVENTS + b"soon\t2\tLPD\n2\t2\tGPD\n",
    }
    (entry,) = import_paths(sqlite_home, on_disk(tmp_path / "set", files), annotation_labels=True)
    assert (entry["recording"], entry["labels"]) == (IDS[2], 1)
    tables = ("scans.tsv", "channels.tsv", "events.tsv")
    assert all(table in text for table, text in zip(tables, entry["warnings"], strict=True))
