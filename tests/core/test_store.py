import pickle

import numpy as np
import pyarrow.parquet as pq
import pytest

from smile_core.checksums import is_sealed
from smile_core.errors import DamagedError, InvalidError
from smile_core.progress import Progress
from smile_core.recording import StoredRecording
from smile_core.segments import encode_hour, read_signal, write_segments
from smile_core.spectra import read_spectra, write_spectra
from smile_core.store import Store, WrongStoreError
from tests.support.gcs import gcs_url

RECORDING = StoredRecording("p1_20000101_000000", "first", 1820, ("t3", "f7-t3"))


@pytest.fixture(params=["disk", "gcs"])
def store(request, tmp_path, monkeypatch):
    return Store(tmp_path if request.param == "disk" else gcs_url(monkeypatch))


def overwrite(store, path, content):
    """Leaves the checksum as it was."""
    with store.filesystem.open_output_stream(store.resolve(path)) as file:
        file.write(content)


@pytest.fixture
def samples_uv(store):
    samples_uv = np.random.default_rng(0).normal(0, 50, (2, 1820 * 400)).astype(np.float32)
    samples_uv[0, 1000:1300] = np.nan
    samples_uv[1] += 45_000
    for first, count in RECORDING.hours():
        write_segments(store, RECORDING, first, samples_uv[:, first * 400 : (first + count) * 400])
    return samples_uv


@pytest.mark.parametrize(("first", "count"), [(0, 1820), (2, 2), (14, 2), (1795, 10), (1819, 1)])
def test_samples_come_back_within_half_a_step(store, samples_uv, first, count):
    expected = samples_uv[:, first * 400 : (first + count) * 400]
    np.testing.assert_allclose(read_signal(store, RECORDING, first, count), expected, atol=1 / 32)


def test_samples_past_either_end_are_missing(store, samples_uv):
    read = read_signal(store, RECORDING, -2, 1824, ["f7-t3"])[0]
    assert np.isnan(read[:800]).all()
    assert np.isnan(read[-800:]).all()
    np.testing.assert_allclose(read[800:-800], samples_uv[1], atol=1 / 32)


def test_an_hour_is_plain_parquet_with_keys_and_nulls(store, samples_uv):
    with store.open(RECORDING.hour_path("segments", 0)) as file:
        row = pq.read_table(file).to_pylist()[2]
    assert row["key"] == "p1_20000101_000000_000002"
    assert row["t3"][200:] == [None] * 200


def test_pieces_that_would_shift_the_row_groups_are_refused():
    with pytest.raises(ValueError, match="last piece"):
        encode_hour(RECORDING, 0, np.zeros((2, 2, 16 * 400), np.float32))


def test_a_flipped_byte_is_never_read_as_signal(store, samples_uv):
    path = RECORDING.hour_path("segments", 1800)
    content = bytearray(store.read_bytes(path))
    content[len(content) // 3] ^= 1
    store.write_bytes(path, bytes(content))
    with pytest.raises(DamagedError, match=RECORDING.id):
        read_signal(store, RECORDING, 1800, 20)


def test_spectra_come_back_within_half_a_step(store):
    power_db = np.random.default_rng(0).uniform(-60, 90, (20, 4, 50)).astype(np.float32)
    power_db[3, 1] = np.nan
    write_spectra(store, RECORDING, 1800, power_db)
    np.testing.assert_allclose(read_spectra(store, RECORDING, 1800, 20), power_db, atol=0.0051)


def test_a_failed_write_leaves_the_old_file_and_nothing_else(store):
    store.write_bytes("a/file", b"old")
    with pytest.raises(RuntimeError), store.create("a/file") as file:
        file.write(b"new content")
        raise RuntimeError
    assert store.sizes("a") == {"a/file": 3}


@pytest.mark.parametrize("path", ["../x", "a/../../x", "/etc/x", "a//b", "a\\..\\b", ""])
def test_no_path_leaves_the_store(store, path):
    with pytest.raises(InvalidError):
        store.write_bytes(path, b"")


def test_a_later_format_is_refused_by_number(store):
    store.write_bytes("format.json", b'{"version": 99}')
    with pytest.raises(InvalidError, match="format 99"):
        store.prepare()


def test_a_store_reaches_a_worker_as_its_location(store):
    store.write_bytes("file", b"content")
    assert pickle.loads(pickle.dumps(store)).read_bytes("file") == b"content"


@pytest.mark.slow
def test_no_flipped_byte_of_an_hour_is_read_as_other_samples(store):
    recording = StoredRecording(RECORDING.id, "small", 2, ("t3",))
    samples_uv = np.random.default_rng(0).integers(-8, 8, (1, 800)).astype(np.float32) / 16
    samples_uv[0, 500:520] = np.nan
    write_segments(store, recording, 0, samples_uv)
    path = recording.hour_path("segments", 0)
    sound, refused = store.read_bytes(path), 0
    for at in range(len(sound)):
        damaged = sound[:at] + bytes([sound[at] ^ 1 << at % 8]) + sound[at + 1 :]
        assert not is_sealed(damaged)
        overwrite(store, path, damaged)
        try:
            np.testing.assert_array_equal(read_signal(store, recording, 0, 2), samples_uv)
        except DamagedError:
            refused += 1
    assert is_sealed(sound)
    assert refused > len(sound) / 2


def test_a_file_that_differs_from_the_checksum_beside_it_is_refused(store):
    store.write_bytes("models/a/weights", b"content")
    overwrite(store, "models/a/weights", b"contend")
    with pytest.raises(DamagedError, match="fails its checksum"):
        store.read_bytes("models/a/weights")


def test_a_report_that_is_overwritten_while_it_is_read_fails_no_job(tmp_path):
    store = Store(tmp_path)
    assert Progress(store, "scratch/1").latest() is None
    store.write_bytes("scratch/1/latest", b'[0.25, "Training the')
    assert Progress(store, "scratch/1").latest() is None
    store.write_bytes("scratch/1/latest", b'[0.25, "Training"]')
    assert Progress(store, "scratch/1").latest() == (0.25, "Training")


def test_folders_are_listed_though_only_their_files_imply_them(store):
    for path in ("map/a/x", "map/b/deep/y", "map/file", "maps/c/z"):
        store.write_bytes(path, b"")
    assert (store.folders("map"), store.folders("absent")) == (["map/a", "map/b"], [])


def test_deleting_what_is_absent_is_no_error(store):
    store.write_bytes("scratch/a/x", b"")
    store.write_bytes("scratch/ab/x", b"")
    for _ in range(2):
        store.delete_folder("scratch/a")
        store.delete_file("scratch/a/x")
    assert list(store.listing()) == ["scratch/ab/x"]


def test_a_disk_that_goes_away_is_not_written_to_nor_taken_for_empty(tmp_path):
    root = tmp_path / "store"
    Store(root).write_id("own")
    store = pickle.loads(pickle.dumps(Store(root, store_id="own")))
    store.write_bytes("a/file", b"content")
    root.rename(tmp_path / "disk")
    root.mkdir()
    for act in (store.read_bytes, store.exists, store.listing, store.delete_file, store.folders):
        with pytest.raises(WrongStoreError, match=f"{root} has gone away"):
            act("a/file")
    for act in (lambda: store.write_bytes("b", b""), lambda: store.delete_folder("a")):
        with pytest.raises(WrongStoreError):
            act()
    assert list(root.iterdir()) == []
    (tmp_path / "disk").replace(root)
    assert store.read_bytes("a/file") == b"content"


def test_a_message_names_a_bucket_without_its_keys():
    assert Store("s3://key:se/cret@bucket/smile?region=x").name == "s3://bucket/smile"
