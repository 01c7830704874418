from datetime import UTC, datetime

import mne
import numpy as np
import pandas as pd
import pyedflib
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from smile_backend.ingest.option_tables import read_patients
from smile_backend.labels.table_import import import_table
from smile_backend.recordings.tables import Note, Recording
from smile_core.electrodes import SCALP
from tests.support.exports import CALM, ICU, UNDATED, export, signals, vote
from tests.support.files import read_file
from tests.support.homes import client_for, open_home
from tests.support.importing import import_paths, import_signals
from tests.support.maps import open_round
from tests.support.recordings import noise_uv

STORE_ERROR_UV = 1 / 32 + 1e-4


def eeg(home, recording, folder):
    return pd.read_parquet(export(home, folder / "eeg.parquet", "eeg", recording=recording))


def rounding_uv(samples_uv):
    """The bound that the manual gives."""
    return (np.nanmax(samples_uv) - np.nanmin(samples_uv) + 2) / 131070 + 1e-6


@pytest.mark.slow
def test_eeg_has_a_float_column_a_channel_with_nan_where_missing(labeled, tmp_path):
    for recording, channels in signals().items():
        table = eeg(labeled, recording, tmp_path)
        assert list(table.columns) == list(channels)
        np.testing.assert_allclose(table.values.T, list(channels.values()), atol=STORE_ERROR_UV)


def test_spectra_show_a_planted_wave_in_its_chain_and_segment(sqlite_home, tmp_path):
    channels = noise_uv(10)
    channels["t3"][800:1200] += 200 * np.sin(2 * np.pi * 3 * np.arange(400) / 200)
    import_signals(sqlite_home, {CALM: channels})
    table = pd.read_parquet(export(sqlite_home, tmp_path / "s.parquet", "spectra", recording=CALM))
    assert list(table.columns) == ["segment", "ll", "rl", "lp", "rp"]
    assert table.segment.tolist() == [f"{CALM}_{index:06d}" for index in range(5)]
    power_db = np.array(table.iloc[:, 1:].values.tolist())
    segment, chain, frequency = np.unravel_index(power_db.argmax(), (5, 4, 50))
    assert (segment, chain) == (2, 0)
    assert (frequency + 1) / 2 == pytest.approx(3, abs=0.5)


def test_mne_and_pyedflib_read_the_edf_with_its_labels_and_gaps(labeled, tmp_path):
    path = export(labeled, tmp_path / "edf", format="edf") / f"{ICU}.edf"
    raw = mne.io.read_raw_edf(path, verbose="warning")
    assert raw.info["meas_date"] == datetime(2017, 5, 17, 8, 8, 31, tzinfo=UTC)
    assert [(a["onset"], a["duration"], a["description"]) for a in raw.annotations] == [
        (4, 2, "Artifact"),
        (10, 1.5, "BAD_gap"),
        (25, 0.5, "BAD_gap"),
        (40, 6, "Seizure"),
        (46, 4, "Seizure (spread)"),
        (140, 2, "LPD"),
    ]
    assert raw.annotations.ch_names[2] == ("T3",)
    with pyedflib.EdfReader(str(path)) as reader:
        assert reader.filetype == pyedflib.FILETYPE_EDFPLUS
        assert list(reader.readAnnotations()[0]) == [4, 10, 25, 40, 46, 140]
        for row, (name, samples_uv) in enumerate(eeg(labeled, ICU, tmp_path).items()):
            assert raw.ch_names[row].lower() == name
            for read_uv in (reader.readSignal(row), raw.get_data()[row] * 1e6):
                assert np.abs(read_uv - samples_uv.fillna(0)).max() <= rounding_uv(samples_uv)


def test_an_unknown_start_is_the_anonymous_date(labeled, tmp_path):
    path = export(labeled, tmp_path / "u.edf", format="edf", recording=UNDATED)
    header = path.read_bytes()
    assert (header[88:100], header[168:184]) == (b"Startdate X ", b"01.01.8500.00.00")
    with pyedflib.EdfReader(str(path)) as reader:
        assert reader.getSignalLabels() == ["Fp1-F7", "F7-T3"]


def test_notes_enter_an_edf_only_when_asked_for(sqlite_home, tmp_path):
    import_signals(sqlite_home, {CALM: signals()[CALM]})
    with sqlite_home.write() as session:
        session.add(Note(recording_id=CALM, onset_s=1.25, text="Patientin müde,\x14 woke"))
    assert b"woke" not in export(sqlite_home, tmp_path / "a.edf", format="edf").read_bytes()
    path = export(sqlite_home, tmp_path / "b.edf", format="edf", notes=True)
    (note,) = mne.io.read_raw_edf(path).annotations
    assert (note["onset"], note["description"]) == (1.25, "Note: Patientin müde,  woke")

    ml = client_for(sqlite_home, "ml")
    url = f"/api/exports/labels?format=edf&notes=true&recording={CALM}"
    assert b"woke" in ml.get(url).content
    open_round(sqlite_home, "ml", [f"{CALM}_000001"])
    assert b"woke" not in ml.get(url).raise_for_status().content


def test_a_gap_across_pieces_is_one_annotation_and_many_events_all_fit(sqlite_home, tmp_path):
    channels = noise_uv(1300, channels=("fp1", "f7"))
    for samples_uv in channels.values():
        samples_uv[119_000:240_100] = np.nan
        samples_uv[1001:7001:2] = np.nan
    import_signals(sqlite_home, {CALM: channels})
    with pyedflib.EdfReader(str(export(sqlite_home, tmp_path / "a.edf", format="edf"))) as reader:
        onsets_s, durations_s, _ = reader.readAnnotations()
        np.testing.assert_allclose(reader.readSignal(1)[-400:], channels["f7"][-400:], atol=0.05)
    assert (len(onsets_s), onsets_s[-1], durations_s[-1]) == (3001, 595, 605.5)


@pytest.mark.slow
@settings(max_examples=8)
@given(
    seed=st.integers(0, 99),
    rms_uv=st.sampled_from([2, 50, 5000]),
    offset_uv=st.sampled_from([0, -80_000, 2e7]),
    others=st.sets(st.sampled_from(SCALP[1:4] + SCALP[5:]), max_size=3),
    labels=st.dictionaries(st.integers(0, 5), st.sampled_from(["LPD", "Seizure", "Artifact"])),
)
def test_an_edf_makes_the_round_trip(tmp_path_factory, seed, rms_uv, offset_uv, others, labels):
    folder = tmp_path_factory.mktemp("trip")
    channels = noise_uv(12, seed, rms_uv, ("fp1", "f7", *sorted(others)))
    channels["f7"] += offset_uv
    with open_home(folder / "a") as first, open_home(folder / "b") as second:
        import_signals(first, {ICU: channels})
        for index, label in labels.items():
            vote(first, "clinician-1", ICU, index, label)
        out = export(first, folder / "out", format="edf")
        assert import_paths(second, out, annotation_labels=True)[0]["recording"] == ICU
        before, after = eeg(first, ICU, folder), eeg(second, ICU, folder)
        back = pd.read_csv(export(second, folder / "back.csv"))
    assert {int(row.segment[-6:]): row.label for row in back.itertuples()} == labels
    for name, samples_uv in before.items():
        float32_uv = 2 * np.spacing(samples_uv.abs().max())
        in_mv_uv = 2000 / 131070 * (offset_uv > 1e7)
        allowed_uv = rounding_uv(samples_uv) + STORE_ERROR_UV + float32_uv + in_mv_uv
        assert np.abs(after[name] - samples_uv).max() <= allowed_uv


@pytest.mark.slow
def test_hms_rows_have_their_50_s_and_our_import_reads_them(labeled, sqlite_home, tmp_path):
    out = export(labeled, tmp_path / "hms", format="hms")
    train = pd.read_csv(out / "train.csv")
    rows = train.set_index("label_id")
    assert len(rows) == 12
    assert rows.loc[f"{ICU}_000002", ["expert_consensus", "other_vote"]].tolist() == ["Other", 1]
    assert pd.isna(rows.expert_consensus[f"{ICU}_000030"])
    for row in train.itertuples():
        clip = pd.read_parquet(out / "train_eegs" / f"{row.eeg_id}.parquet")
        assert 0 <= row.eeg_label_offset_seconds <= len(clip) / 200 - 50
        assert clip.columns[0] == ("Fp1-F7" if row.patient_id == "p3" else "Fp1")

    patients = read_patients(out / "train.csv", "train.csv")
    entries = import_paths(sqlite_home, out / "train_eegs", patients=patients)
    assert [entry["patient"] for entry in entries] == ["p-1", "p-1", "p2", "p3"]
    assert import_table(sqlite_home, out / "train.csv", "train.csv").refused == 0
    back = pd.read_csv(export(sqlite_home, tmp_path / "back.csv", format="consensus"))
    counts = train.filter(like="_vote")
    assert back[counts.columns].values.tolist() == counts.values.tolist()
    for old, new in zip(train.label_id, back.segment, strict=True):
        before, after = (
            eeg(home, key[:-7], tmp_path)[400 * int(key[-6:]) :][:400].reset_index(drop=True)
            for home, key in [(labeled, old), (sqlite_home, new)]
        )
        pd.testing.assert_frame_equal(after, before)


def test_a_start_within_a_second_is_kept_and_shifts_no_annotation(sqlite_home, tmp_path):
    import_signals(sqlite_home, {CALM: signals()[CALM]})
    with sqlite_home.write() as session:
        recording = session.get_one(Recording, CALM)
        recording.start = start = recording.start.replace(microsecond=250_000)
        session.add(Note(recording_id=CALM, onset_s=1.25, text="woke"))
    path = export(sqlite_home, tmp_path / "a.edf", format="edf", notes=True)
    assert mne.io.read_raw_edf(path).annotations.onset.tolist() == [1.25]
    with pyedflib.EdfReader(str(path)) as reader:
        assert reader.readAnnotations()[0].tolist() == [1.25]
    found = read_file(path.read_bytes()).survey
    assert (found.start, found.annotations[0].onset_s) == (start, 1.25)
