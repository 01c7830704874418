"""The outcome of every real file, and its signal beside an independent reader's."""

import csv

import mne
import numpy as np
import pyarrow.parquet as pq
import pytest
from scipy.signal import firwin, resample_poly

from smile_backend.recordings.lookup import get_recording
from smile_core.electrodes import chain_derivations
from smile_core.segments import read_signal
from smile_core.spectra import read_spectra
from tests.support.data import DATA, real_data
from tests.support.homes import open_home
from tests.support.importing import import_paths


def expected_rows(folder):
    path = DATA / folder / "expected.csv"
    if not path.exists():
        return [pytest.param(folder, None, id=folder)]
    rows = csv.DictReader(path.read_text().splitlines())
    return [pytest.param(folder, row, id=row["file"]) for row in rows]


@pytest.fixture(scope="module")
def shared_home(tmp_path_factory):
    with open_home(tmp_path_factory.mktemp("real")) as home:
        yield home


def stored(home, entry):
    with home.read() as session:
        return get_recording(session, entry["recording"]).stored


def signal_of(home, entry):
    return read_signal(home.store, stored(home, entry), 0, entry["segments"])


def derivations_uv(samples_uv, channels):
    chains = chain_derivations(channels).values()
    return np.array([derivation.of(samples_uv) for chain in chains for derivation in chain])


def read_by_mne(path):
    raw = mne.io.read_raw(path, preload=True, verbose="error")
    return raw.get_data() * 1e6, [name.lower() for name in raw.ch_names]


@pytest.mark.slow
@pytest.mark.parametrize(("folder", "row"), [*expected_rows("quirks"), *expected_rows("formats")])
def test_file_has_its_expected_outcome(shared_home, folder, row):
    path = real_data(folder) / row["file"]
    (entry,) = import_paths(shared_home, path, patient=row["file"])
    assert (entry["status"], entry["segments"]) == (row["status"], int(row["segments"]))
    assert bool(entry["error"]) == (row["status"] == "refused")
    if row.get("warns") in ("yes", "no"):
        assert bool(entry["warnings"]) == (row["warns"] == "yes"), entry["warnings"]
    if row["file"] == "biosemi-abc.edf":
        assert "--channels" in entry["error"]
    if folder == "quirks" and row["status"] == "imported":
        assert_holds_the_clean_signal(shared_home, entry, row["file"])


def assert_holds_the_clean_signal(home, entry, name):
    expected = derivations_uv(*read_by_mne(real_data("quirks/clean.edf")))
    found = derivations_uv(signal_of(home, entry), entry["electrodes"])
    if name == "gap.edf":
        expected = np.insert(expected, [2000] * 1200, np.nan, axis=1)
    elif name == "holes.parquet":
        expected[:, 1200:1500] = np.nan
    elif name == "dc-offset.bdf":
        expected += (found - expected).mean(axis=1, keepdims=True)
    elif name == "truncated.edf":
        expected = expected[:, :3600]
    if name in ("rate-256.edf", "time-column.parquet"):
        assert np.linalg.norm(found - expected) < 0.02 * np.linalg.norm(expected)
    else:
        np.testing.assert_allclose(found, expected, rtol=0, atol=0.2)
    if name.endswith("df"):
        assert entry["start"] == "2000-01-01T08:08:31"


def test_electrode_offsets_of_24_bit_files_are_kept(shared_home):
    path = real_data("quirks/dc-offset.bdf")
    (entry,) = import_paths(shared_home, path, patient="offsets")
    np.testing.assert_allclose(signal_of(shared_home, entry), read_by_mne(path)[0], atol=0.05)


@pytest.mark.parametrize(
    ("name", "channel", "label", "rate_hz"),
    [
        ("formats/chbmit-seizure.edf", "f7-t3", "f7-t7", 256),
        ("formats/odd-record-length.edf", "t5", "eeg t5", 128),
        ("formats/tuh-header.edf", "ekg", "eeg ekg-le", 250),
        ("siena/PN00/PN00-1-seizure.edf", "fp2", "fp2", 500),
    ],
)
def test_signal_equals_mnes_resampled_by_scipy(shared_home, name, channel, label, rate_hz):
    (entry,) = import_paths(shared_home, real_data(name), patient=f"again {label}")
    samples_uv, labels = read_by_mne(real_data(name))
    expected = resample_poly(samples_uv[labels.index(label)], 200, rate_hz, window=("kaiser", 9))
    found = signal_of(shared_home, entry)[entry["electrodes"].index(channel), : len(expected)]
    # The two filters differ just below the lower of the two Nyquist frequencies.
    error = np.convolve(found - expected, firwin(61, 50, fs=200), "valid")
    assert np.std(error) < 0.005 * np.std(expected)


@pytest.mark.slow
def test_stored_spectra_of_the_icu_clips_are_within_a_tenth_of_a_db_of_mnes(shared_home):
    entries, errors_db = import_paths(shared_home, real_data("icu")), []
    assert [entry["status"] for entry in entries] == ["imported"] * 24
    for entry in entries:
        table = pq.read_table(entry["source"])
        samples_uv = np.array([column.to_numpy() for column in table.columns], np.float64)
        np.testing.assert_allclose(signal_of(shared_home, entry), samples_uv, rtol=0, atol=0.04)
        by_name = dict(zip(table.column_names, samples_uv, strict=True))
        chains = chain_derivations(table.column_names).values()
        pairs = [[by_name[d.first] - by_name[d.second] for d in chain] for chain in chains]
        power, _ = mne.time_frequency.psd_array_multitaper(
            np.reshape(pairs, (4, 4, 25, 400)),
            200,
            fmin=0.5,
            fmax=25,
            bandwidth=2,
            normalization="full",
            verbose="error",
        )
        expected_db = 10 * np.log10(power.mean(axis=1).swapaxes(0, 1) + 1e-30)
        found_db = read_spectra(shared_home.store, stored(shared_home, entry), 0, 25)
        errors_db.append(np.abs(found_db - expected_db)[expected_db > -20])
    assert np.concatenate(errors_db).max() < 0.1
