from uuid import uuid4

import numpy as np
import pytest
from sqlalchemy import select

from smile_backend.accounts.service import find_account
from smile_backend.accounts.tables import AuditEntry
from smile_backend.recordings.lookup import get_recording
from smile_core.spectra import read_spectra
from tests.support.homes import client_for, open_home
from tests.support.importing import import_signals
from tests.support.recordings import noise_uv

RECORDING = "p1_20000101_000000"
GAP = slice(50 * 200, 53 * 200)


def planted():
    signals = noise_uv(3700, channels=("fp1", "t3", "o1"))
    signals["t3"] += np.linspace(40_000, 45_000, 3700 * 200, dtype=np.float32)
    signals["o1"][GAP] = np.nan
    return signals


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    with open_home(tmp_path_factory.mktemp("home")) as home:
        import_signals(home, {RECORDING: planted()})
        yield home


@pytest.fixture(scope="module")
def client(home):
    return client_for(home, "clinician-1")


def page(client, index, **query):
    reply = client.get(f"/api/eeg/{RECORDING}_{index:06d}", params=query)
    assert reply.status_code == 200, reply.text
    channels = reply.headers["Smile-Channels"].split(",")
    assert int(reply.headers["Smile-First"]) == index - query.get("radius", 4)
    rows = np.frombuffer(reply.content, "<f4").reshape(len(channels), -1)
    return dict(zip(channels, rows, strict=True))


@pytest.mark.slow
def test_an_unfiltered_page_is_the_stored_signal(client):
    for name, row in page(client, 25, band="none").items():
        np.testing.assert_allclose(row, planted()[name][21 * 400 : 30 * 400], atol=0.04)


@pytest.mark.parametrize("index", [4, 24, 1798])
def test_a_stretch_looks_the_same_wherever_the_page_begins(client, index):
    early, late = (page(client, at, notch=50) for at in (index, index + 7))
    for name in early:
        np.testing.assert_allclose(early[name][-800:], late[name][:800], atol=0.01)
    assert np.abs(early["t3"]).max() < 50


def test_gaps_and_the_time_before_the_start_are_missing(client):
    missing = np.flatnonzero(np.isnan(page(client, 25)["o1"])) + 21 * 400
    assert missing.tolist() == list(range(GAP.start, GAP.stop))
    assert np.flatnonzero(np.isnan(page(client, 0)["t3"])).tolist() == list(range(1600))


def test_a_tile_holds_the_spectra_to_a_sixth_of_a_decibel(home, client):
    with home.read() as session:
        expected_db = read_spectra(home.store, get_recording(session, RECORDING).stored, 450, 450)
    reply = client.get(f"/api/spectrogram/{RECORDING}/15/1")
    levels = np.frombuffer(reply.content, np.uint8).reshape(450, 4, 50)
    in_range = expected_db > -24
    np.testing.assert_allclose(levels[in_range] / 3 - 25, expected_db[in_range], atol=0.17)
    np.testing.assert_array_equal(levels == 0, np.isnan(expected_db))


@pytest.mark.parametrize("minutes", [30, 60, 240, 0])
def test_import_prepares_every_span(client, minutes):
    reply = client.get(f"/api/spectrogram/{RECORDING}/{minutes}/0")
    step = int(reply.headers["Smile-Column-Segments"])
    assert len(reply.content) == 200 * -(-min(minutes * 30 or 1850, 1850) // step)


@pytest.mark.parametrize(
    ("path", "status"),
    [
        (f"eeg/{RECORDING}_001850", 404),
        (f"eeg/{RECORDING}_000001?radius=16", 422),
        (f"eeg/{RECORDING}_000001?notch=55", 422),
        ("eeg/nonsense", 422),
        (f"spectrogram/{RECORDING}/20/0", 422),
        (f"spectrogram/{RECORDING}/15/5", 404),
        (f"viewer/tracks/{RECORDING}/0/1", 404),
        ("viewer/start?recording=p2", 404),
    ],
)
def test_what_does_not_exist_is_refused(client, path, status):
    assert client.get(f"/api/{path}").status_code == status


def test_opening_a_recording_is_audited_once_for_many_pages(home):
    reader = client_for(home, "clinician-2")
    for index in range(3):
        page(reader, index)
    reader.get(f"/api/spectrogram/{RECORDING}/15/0")
    with home.read() as session:
        entries = select(AuditEntry.subject).filter_by(action="recording.open")
        own = entries.filter_by(account_id=find_account(session, "clinician-2").id)
        assert session.scalars(own).all() == [RECORDING]


def test_the_screen_starts_where_the_reader_last_labeled(home):
    reader = client_for(home, "reader-3")
    assert reader.get("/api/viewer/start").json() == {"segment": f"{RECORDING}_000004"}
    label = {"id": str(uuid4()), "segment": f"{RECORDING}_000300", "label": "LPD"}
    reader.post("/api/labels", json=label).raise_for_status()
    assert reader.get("/api/viewer/start").json() == {"segment": label["segment"]}
