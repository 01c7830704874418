"""`smile import` itself, with real worker processes, and the tables that it takes."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest

from smile_backend.ingest.option_tables import read_channels, read_patients
from smile_backend.labels.table_import import import_table
from smile_backend.recordings.lookup import get_recording
from smile_core.errors import InvalidError
from smile_core.segments import read_signal
from smile_core.spectra import read_spectra
from tests.support.files import edf_bytes, parquet_bytes, waves_for, write_file
from tests.support.homes import open_home
from tests.support.labels import label_rows
from tests.support.recordings import noise_uv

FIELDS = {"source", "status", "recording", "patient", "start", "segments", "electrodes"}
FIELDS |= {"warnings", "error"}


def smile_import(folder, *arguments):
    command = [sys.executable, "-m", "smile_backend", "import", "--no-map", "--no-predict"]
    environment = os.environ | {"SMILE_HOME": str(folder / "home"), "SMILE_WORKERS": "2"}
    return subprocess.run(
        [*command, *arguments], cwd=folder, env=environment, capture_output=True, text=True
    )


@pytest.mark.slow
def test_long_file_shared_by_two_workers_has_no_seam_and_a_bad_file_gives_status_1(tmp_path):
    pair = ("fp1", "f7")
    write_file(tmp_path / "in/a.edf", edf_bytes(waves_for(7300, 256, pair), 7300))
    write_file(tmp_path / "in/b.edf", b"<html>Not found</html>")
    long = parquet_bytes(waves_for(3700, 250, pair), row_group_size=300_001, use_dictionary=False)
    write_file(tmp_path / "in/c.parquet", long)
    done = smile_import(tmp_path, "in", "--json", "--rate", "250")
    entries = json.loads(done.stdout)["recordings"]
    assert done.returncode == 1
    assert [(entry["source"], entry["status"]) for entry in entries] == [
        ("in/a.edf", "imported"),
        ("in/b.edf", "refused"),
        ("in/c.parquet", "imported"),
    ]
    assert all(entry.keys() >= FIELDS for entry in entries)
    with open_home(tmp_path / "home") as home, home.read() as session:
        for entry, duration_s in ((entries[0], 7300), (entries[2], 3700)):
            stored = get_recording(session, entry["recording"]).stored
            found = read_signal(home.store, stored, 0, stored.segments)
            expected = list(waves_for(duration_s, 200, pair).values())
            assert np.abs(found - expected)[:, 20:-20].max() < 0.2
            assert np.isfinite(read_spectra(home.store, stored, 0, stored.segments)[:, 0]).all()


@pytest.mark.slow
def test_hms_set_goes_in_as_it_is(tmp_path):
    for eeg_id in (1001, 1002, 207):
        signals = noise_uv(60, eeg_id, channels=("Fp1", "F7", "EKG"))
        write_file(tmp_path / f"train_eegs/{eeg_id}.parquet", parquet_bytes(signals))
    table = write_file(
        tmp_path / "train.csv",
        b"eeg_id,eeg_sub_id,eeg_label_offset_seconds,spectrogram_id,label_id,patient_id,"
        b"expert_consensus,seizure_vote,lpd_vote,gpd_vote,lrda_vote,grda_vote,other_vote\n"
        b"1001,0,0.0,5,1,42,Seizure,1,0,0,0,0,0\n1001,1,6.0,5,2,42,Seizure,1,0,0,0,0,0\n"
        b"1002,0,0.0,5,3,42,LPD,0,1,0,0,0,0\n207,0,0.0,6,4,7,GPD,0,0,1,0,0,0\n",
    )
    assert smile_import(tmp_path, "train_eegs", "--patients", "train.csv").returncode == 0
    with open_home(tmp_path / "home") as home:
        import_table(home, table, table.name)
        labels = {(row.recording_id, row.segment_index) for row in label_rows(home)}
    assert labels == {
        ("42_19700101_000000", 12),
        ("42_19700101_000000", 15),
        ("42_19700101_000001", 12),
        ("7_19700101_000000", 12),
    }


@pytest.mark.slow
def test_preview_says_that_a_folders_name_would_be_in_every_key(tmp_path):
    write_file(tmp_path / "Surname/a.parquet", parquet_bytes(noise_uv(4)))
    done = smile_import(tmp_path, "Surname", "--dry-run")
    assert done.returncode == 0
    assert "surname_19700101_000000" in done.stdout
    assert "--pseudonyms" in done.stdout


@pytest.mark.slow
def test_unknown_unit_is_wrong_usage(tmp_path):
    done = smile_import(tmp_path, "a.edf", "--unit", "ohm")
    assert done.returncode == 2
    assert "nV, uV, mV or V" in done.stderr


@pytest.mark.parametrize(
    "content",
    [
        b"name,electrode\nA1,Fp1\nX 2,T7\nPair,F7 - P7\nO2,\n",
        b"A1\tFP1\nx 2\tt3\nPair\tf7-t5\nO2\tignore\n",
        b"Our cap\n\nElectrode;Channel\nfp1;A1\nT3;X 2\nf7-t5;Pair\nFCz;O2\n",
        b"in the file,in Smile\nA1,Fp1\nX 2,T7\nPair,F7 - P7\nO2,\n",
    ],
)
def test_channel_map_as_people_write_it(content):
    assert read_channels(content, "map") == {"a1": "fp1", "x 2": "t3", "pair": "f7-t5", "o2": ""}


def test_unusable_rows_are_listed_by_line():
    with pytest.raises(InvalidError, match=r"line 3: 'Fq1' is not.*\nline 4: An earlier row"):
        read_channels(b"name,electrode\nA1,Fp1\nA2,Fq1\nA1,F7\n", "map.csv")
    with pytest.raises(InvalidError, match=r"line 3: .*another patient.\nline 4: 'later' is not"):
        read_patients(b"file,patient,part\na,p,Train\na,q,\nb,r,later\n", "patients.csv")
