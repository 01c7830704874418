"""A recording of several files is one recording, and what is no recording is told from what is."""

import gzip
import io
import shutil
import zipfile

import numpy as np
import pandas as pd
import pytest
from sqlalchemy import select

from smile_backend.ingest.finding import find_sources
from smile_backend.ingest.options import PatientRow
from smile_backend.ingest.traces import PatientFiles
from smile_backend.jobs.context import JobContext
from smile_backend.jobs.tables import Job
from smile_core.store import Store
from smile_workers.ingest import sources
from tests.support import vendors
from tests.support.cluster import s3_server
from tests.support.files import edf_bytes, stamps, waves_for, write_file
from tests.support.homes import open_home
from tests.support.importing import import_paths, import_sources

SIGNALS = waves_for(4, 200, ("Fp1", "F7", "T3"))
FILES = {
    "a/rec.lay": ["rec.dat"],
    "b/rec.EEG": ["rec.21E", "rec.PNT", "rec.LOG"],
    "c/rec.vhdr": ["rec.eeg", "rec.vmrk"],
    "d/rec.set": ["rec.fdt"],
    "e/rec.hea": ["rec.dat"],
    "f/rec.mat": [],
    "g/rec.fif": [],
}


@pytest.fixture
def ward(tmp_path):
    folder = tmp_path / "ward"
    vendors.persyst(folder / "a", SIGNALS, 200)
    vendors.nihon_kohden(folder / "b", SIGNALS, 200)
    vendors.brainvision(folder / "c", SIGNALS, 200)
    vendors.eeglab(folder / "d", SIGNALS, 200)
    vendors.wfdb_record(folder / "e", SIGNALS, 200, fmt="24")
    vendors.matlab(folder / "f", SIGNALS, 200, vendors.save_hdf5)
    vendors.fif(folder / "g", SIGNALS, 200)
    return folder


def report_of(home, *paths, **options):
    return import_sources(home, find_sources(paths, home.settings.home), **options)


def check(entries, status):
    found = {
        "/".join(entry["source"].split("/")[-2:]): (
            entry["status"],
            [name.rpartition("/")[2] for name in entry["companions"]],
        )
        for entry in entries
    }
    assert found == {header: (status, others) for header, others in FILES.items()}


@pytest.mark.slow
def test_recordings_from_a_bucket_are_duplicates_however_they_are_given_again(sqlite_home, ward):
    files = [path for path in ward.rglob("*") if path.is_file()]
    with s3_server() as (url, _):
        for path in files:
            Store(url).write_bytes(str(path.relative_to(ward)), path.read_bytes())
        report = report_of(sqlite_home, url)
        check(report["recordings"], "imported")
        assert not report["skipped"]
        headers = [url.replace("?", f"/{name}?") for name in FILES]
        check(import_paths(sqlite_home, *headers, dry_run=True), "duplicate")
    last = [ward / name[0] / (others or [name[2:]])[-1] for name, others in FILES.items()]
    for paths in ([ward], files, last):
        check(import_paths(sqlite_home, *paths, dry_run=True), "duplicate")


@pytest.mark.slow
def test_workers_without_the_disk_get_every_file(tmp_path, ward, monkeypatch):
    submit = JobContext.submit

    def submit_without_the_disk(*arguments):
        shutil.rmtree(ward, ignore_errors=True)
        return submit(*arguments)

    monkeypatch.setattr(JobContext, "submit", submit_without_the_disk)
    # The tests' pool runs in this process, so the scheduler is never called.
    with open_home(tmp_path / "home", dask_scheduler="tcp://127.0.0.1:1") as home:
        check(import_paths(home, *(ward / name for name in FILES)), "imported")


@pytest.mark.parametrize("size", [0, sources.HASH_BLOCK_BYTES + 2])
def test_the_same_header_with_other_samples_is_no_duplicate(sqlite_home, tmp_path, size):
    for name, last in (("a", b"\0\0"), ("b", b"\0\0"), ("c", b"\1\0")):
        vendors.persyst(tmp_path / "ward" / name, SIGNALS, 200)
        with (tmp_path / "ward" / name / "rec.dat").open("r+b") as file:
            file.seek(size)
            file.write(last)
    entries = import_paths(sqlite_home, tmp_path / "ward", patient="p", dry_run=True)
    assert [entry["status"] for entry in entries] == ["imported", "duplicate", "imported"]


@pytest.mark.parametrize("lost", ["header", "samples"])
def test_missing_file_is_named(sqlite_home, ward, lost):
    pairs = [(name, f"{name[0]}/{others[0]}") for name, others in FILES.items() if others]
    gone = [header if (lost == "header") != (header[0] == "b") else data for header, data in pairs]
    for name in gone:
        (ward / name).unlink()
    entries = import_paths(sqlite_home, ward, dry_run=True)
    for name in gone:
        entry = next(each for each in entries if f"/ward/{name[0]}/" in each["source"])
        if name.endswith(".21E"):
            assert ".21E file is missing" in entry["warnings"][0]
        else:
            assert name[2:] in entry["error"] and "is missing" in entry["error"]


def test_renamed_files_are_read_with_a_warning(sqlite_home, ward):
    for path in [*ward.glob("[acde]/*")]:
        path.rename(path.with_stem("renamed"))
    entries = import_paths(sqlite_home, *ward.glob("[acde]"), dry_run=True)
    assert ["header's own name" in entry["warnings"][0] for entry in entries] == [True] * 4


def test_erasure_forgets_the_companions_of_a_file_that_a_table_gave_its_patient(sqlite_home, ward):
    import_paths(sqlite_home, ward / "c", patients=[PatientRow(file="rec.vhdr", patient="p7")])
    with sqlite_home.write() as session:
        PatientFiles(session, "p7", "p7").forget("erased")
        job = session.scalars(select(Job).where(Job.kind == "import")).one()
        assert "rec." not in str((job.arguments, job.result))


def written(write):
    write(content := io.BytesIO())
    return content.getvalue()


def zipped(name):
    def write(file):
        with zipfile.ZipFile(file, "w") as archive:
            archive.writestr(name, "0")

    return written(write)


@pytest.mark.slow
def test_recording_is_never_skipped_and_a_label_file_always(sqlite_home, tmp_path):
    folder, frame = tmp_path / "p", pd.DataFrame(SIGNALS)
    times = [(2 * at, 2 * at + 1.5) for at in range(500)]
    unread = {
        "a.erd": (b"\0" * 99, "NeuroWorks"),
        "a.e": (b"\0" * 99, "Nicolet"),
        "a.TRC": (b"\0" * 99, "Micromed"),
        "a.mff/signal1.bin": (b"\0" * 99, "Net Station"),
        "a.unheard": (b"\0" * 2**20, "export it as EDF"),
        "a.npy": (written(lambda file: np.save(file, frame)), "Parquet or CSV"),
        "a.xlsx": (written(frame[:9].to_excel), "as CSV"),
        "a.zip": (zipped("x/a.vhdr"), "Unpack"),
        "a.csv.gz": (gzip.compress(frame.to_csv().encode()), "Unpack"),
        "rows.csv": (frame.T.to_csv().encode(), "channels in rows"),
        "rows.txt": (frame.T.to_csv(header=False, index=False, sep=" ").encode(), "in rows"),
        "long.csv": (("Fp1," + ",".join(map(str, range(300_000)))).encode(), "in rows"),
        "bare.csv": (frame.to_csv(header=False, index=False).encode(), "no headings"),
    }
    labels = {
        "rec.csv": "# version = csv_v1.0.0\nchannel,start_time,stop_time,label,confidence\n"
        + "".join(f"FP1-F7,{a},{b},seiz,1.0\n" for a, b in times),
        "rec.txt": "".join(f"{a}\t{b}\tSeizure\n" for a, b in times),
        "rec.tsv": "onset\tduration\tFp1\tF7\n" + "".join(f"{a}\t2\t0\t1\n" for a, _ in times),
        "rec_score.csv": "".join(f"{a / 1e3},{1 - a / 1e3},{a % 97 / 97}\n" for a, _ in times),
        "raters.csv": "1,2,3\n" + "0,1,0\n1,1,0\n" * 300,
        "sites.csv": "".join(f"{a},{b},{a},7,Fp1,F7\n" for a, b in times),
        "rec.lay": "[FileInfo]\nFile=rec.edf\nFileType=EDF\n[Comments]\n1,2,0,100,Seizure\n",
        "rec.tse": "version = tse_v1.0.0\n\n0.0 4.0 bckg 1.0\n",
    }
    others = {name: text.encode() for name, text in labels.items()} | {
        "hypnogram.edf": edf_bytes({}, 1, annotations=stamps([0])),
        "labels.xlsx": written(pd.DataFrame({"onset": [1, 2], "where": ["Fp1", "F7"]}).to_excel),
        "video.mp4": b"\0" * 2**20,
        "papers.zip": zipped("a.pdf"),
    }
    for name, content in (others | {name: each[0] for name, each in unread.items()}).items():
        write_file(folder / name, content)
    vendors.save_level5(folder / "seizures.mat", {"onsets": [1.0, 2.0]})
    write_file(folder / "rec.edf", edf_bytes(SIGNALS, 4))
    report = report_of(sqlite_home, folder, dry_run=True)
    assert set(report["skipped"]) == {str(folder / name) for name in (*others, "seizures.mat")}
    errors = {entry["source"]: entry["error"] for entry in report["recordings"]}
    for name, (_, way) in unread.items():
        assert way in errors[str(folder / name)]
