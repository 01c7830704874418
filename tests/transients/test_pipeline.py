"""From marks to a detector, and from a detector to the overlay and the export."""

import io

import numpy as np
import pyarrow.parquet as pq
import pytest
from sqlalchemy import select, update
from typer.testing import CliRunner

from smile_backend.access.unscoped import EVERYTHING
from smile_backend.cli import app
from smile_backend.jobs.service import enqueue
from smile_backend.labels.targets import scoring_targets
from smile_backend.recordings.tables import Patient, Recording
from smile_backend.transients.marks import marked_in_part
from smile_backend.transients.tables import Scan
from smile_core.classes import Part
from smile_core.errors import DamagedError, InvalidError
from smile_workers.models import declaring
from smile_workers.models.transients import kind, scanning
from smile_workers.models.transients.examples import MarkExamples
from tests.support.homes import client_for, open_home
from tests.support.importing import import_signals
from tests.support.labels import RECORDING, key, open_round, vote
from tests.support.models import run_all
from tests.support.recovery import invoke
from tests.support.transients import FOCUS, mark, spiking, train_detector

pytestmark = pytest.mark.slow

OTHER = "p2_20000101_000000"
# One a second for half a minute, then nothing, then three a second.
TIMES_S = np.r_[np.arange(0.5, 30), np.arange(40.1, 60, 1 / 3)]


def plant(home):
    import_signals(home, {RECORDING: spiking(60, TIMES_S), OTHER: spiking(20, TIMES_S[:20], 1)})
    with home.write() as session:
        for patient, part in (("p1", Part.TRAINING), ("p2", Part.TEST)):
            session.execute(update(Patient).where(Patient.id == patient).values(part=part))
    return home


@pytest.fixture(scope="module")
def scanned(tmp_path_factory):
    with open_home(tmp_path_factory.mktemp("home")) as home:
        # With only a few patients, rounding decides which of the planted spikes are found.
        yield plant(home), train_detector(home, simulated_patients=16)


def page(client, index):
    return client.get(f"/api/transients/{key(index)}?radius=0").json()


def exported(client):
    return pq.read_table(io.BytesIO(client.get("/api/exports/transients").content)).to_pandas()


def test_with_no_marks_it_learns_from_the_simulator_and_never_becomes_current(scanned):
    _, model = scanned
    assert model.settings["trained_on"] == "16 simulated patients"
    assert (model.made_current_at, model.seen_real_eeg) == (None, False)
    assert model.scores["tables"][1]["rows"] == [["agnostic", 0, 0, None, None, None]]


def test_the_export_has_a_row_for_each_detection(scanned, tmp_path):
    out = tmp_path / "found.parquet"
    words = ["export", "transients", "--out", out, "--home", scanned[0].settings.home]
    assert CliRunner().invoke(app, list(map(str, words))).exit_code == 0
    found = pq.read_table(out).to_pandas()
    assert list(found)[:4] == ["recording", "time", "derivation", "score"]
    assert found.equals(exported(client_for(scanned[0], "ml")))
    assert found.score.between(0.5, 1).all()
    at_focus = found[(found.recording == RECORDING) & (found.derivation == FOCUS[0])]
    # A detector this small misses one here and there.
    matches = np.abs(at_focus.time.to_numpy()[:, None] - TIMES_S) <= 0.02
    assert min(matches.any(axis=0).mean(), matches.any(axis=1).mean()) > 0.9


def test_the_rate_counts_a_discharge_once_and_follows_the_readers_own_marks(scanned):
    reader_1, reader_2 = client_for(scanned[0], "reader-1"), client_for(scanned[0], "reader-2")
    rates_hz = [page(reader_1, index)["rates_hz"][0] for index in (2, 7, 17, 25)]
    assert [page(reader_1, index)["rates_hz"] for index in (0, 1, 28, 29)] == [[None]] * 4
    assert rates_hz == pytest.approx([1, 1, 0, 3], abs=0.25)
    first = [each for each in page(reader_1, 7)["proposals"] if each["time_s"] < 11]
    assert len(first) >= len(FOCUS)
    for each in first:
        mark(reader_1, RECORDING, "reject", each["time_s"], each["derivation"])
    assert page(reader_1, 7)["rates_hz"] == [0.9]
    ml = client_for(scanned[0], "ml")
    rejected = exported(ml).query("rejected")
    assert set(zip(rejected.time, rejected.derivation, rejected.rejections, strict=True)) == {
        (each["time_s"], each["derivation"], 1) for each in first
    }
    for standing, count in (("trainee", 0), ("qualified", len(first))):
        invoke(scanned[0], "raters", "set", "reader-1", "--standing", standing)
        assert exported(ml).rejected.sum() == count
    mark(reader_1, RECORDING, "mark", 12, "f8-t4")
    mark(reader_1, RECORDING, "accept", 12.5, FOCUS[0])
    mark(reader_1, RECORDING, "done", 14)
    assert (page(reader_1, 7)["rates_hz"], page(reader_2, 7)["rates_hz"]) == ([0.2], [1])


def test_the_comparison_of_models_gets_the_rate_that_the_viewer_shows(scanned):
    (home, model), indices = scanned, (2, 17, 27)
    for index in indices:
        vote(home, "reader-3", index, "Other")
    with home.read() as session:
        votes = scoring_targets(session, EVERYTHING)
    shown = [page(client_for(home, "reader-3"), index)["rates_hz"][0] for index in indices]
    assert scanning.rates_at(home.store, model.stored, False, votes).tolist() == shown


def test_a_blind_round_withholds_proposals_and_rate_but_not_ones_own_marks(scanned):
    client = client_for(scanned[0], "blinded", "ml")
    mark(client, RECORDING, "mark", 14.5, FOCUS[0])
    open_round(scanned[0], ["blinded"], [20])
    seen = page(client, 7)
    assert (seen["proposals"], seen["rates_hz"], seen["withheld"]) == ([], [None], [True])
    assert len(seen["marks"]) == 1
    assert set(exported(client).recording) == {OTHER}


def test_with_no_model_or_no_library_the_message_says_what_to_do(sqlite_home, monkeypatch):
    reply = client_for(sqlite_home, "ml").get("/api/exports/transients")
    assert "Train one on the Models page. It needs" in reply.json()["detail"]
    monkeypatch.setattr(declaring, "find_spec", lambda module: None)
    with pytest.raises(InvalidError, match="`detectors` extra"):
        train_detector(sqlite_home)


def test_negatives_are_rejections_and_the_unmarked_rest_of_a_done_window(sqlite_home):
    reader_1, reader_2 = (
        client_for(plant(sqlite_home), "reader-1"),
        client_for(sqlite_home, "reader-2"),
    )
    mark(reader_1, RECORDING, "mark", 12.56, FOCUS[0])
    mark(reader_2, RECORDING, "mark", 13.5, FOCUS[0])
    mark(reader_2, RECORDING, "reject", 25.5, FOCUS[0])
    mark(reader_2, RECORDING, "undo", 0, cancels=mark(reader_2, RECORDING, "done", 50))
    mark(reader_1, RECORDING, "done", 14)
    mark(reader_1, OTHER, "mark", 0.5, FOCUS[0])
    with sqlite_home.read() as session:
        examples = MarkExamples.of(
            sqlite_home.store, marked_in_part(session, EVERYTHING, Part.TRAINING)
        )
    _, row, sample = examples.moment.T
    times_s, implied = sample / 200, examples.is_implied
    assert times_s[~implied] == pytest.approx([12.5, 13.5, 25.5], abs=0.01)
    assert examples.is_discharge[~implied].tolist() == [True, True, False]
    assert not examples.is_discharge[implied].any()
    assert ((times_s[implied] >= 10) & (times_s[implied] < 20)).all()
    # What one marked on one derivation is no negative on the next. What only the other marked is.
    assert not (abs(times_s[implied] - 12.5) < 0.1).any()
    assert sorted(row[implied & (abs(times_s - 13.5) < 0.02)]).count(1) == 1


def test_a_handful_of_marks_joins_the_simulator_and_enough_stand_alone(sqlite_home, monkeypatch):
    home, client = plant(sqlite_home), client_for(sqlite_home, "ml")
    mark(client, RECORDING, "mark", 0.5, FOCUS[0])
    first = train_detector(home)
    assert first.settings["trained_on"] == "1 mark, 6 simulated patients"
    assert page(client, 7)["rates_hz"] == pytest.approx([1], abs=0.25)

    for recording, until_s in ((RECORDING, 30), (OTHER, 20)):
        for time_s in TIMES_S[:until_s]:
            mark(client, recording, "mark", time_s, FOCUS[0])
        for time_s in range(4, until_s, 10):
            mark(client, recording, "done", time_s)
    monkeypatch.setattr(kind, "ENOUGH_OF_EACH", 20)
    monkeypatch.setattr(kind, "ENOUGH_PATIENTS", 1)
    second = train_detector(home, predict="voting")
    assert (second.settings["trained_on"], second.seen_real_eeg) == (
        "31 marks, 3 done windows",
        True,
    )
    (table,) = second.scores["tables"]
    assert [row[:2] for row in table["rows"]] == [["agnostic", 20], ["voting", 20]]
    assert min(row[3] for row in table["rows"]) > 0.9

    train_detector(home)
    with home.read() as session:
        assert first.id not in set(session.scalars(select(Scan.model_id)))
    assert not [path for path in home.store.sizes("patients") if first.token in path]


def test_later_recordings_are_searched_past_a_damaged_one(scanned, monkeypatch):
    home, client = scanned[0], client_for(scanned[0], "ml")
    later, broken = "p3_20000101_000000", "p4_20000101_000000"
    times_s = [3.99, 8, 11.5]
    import_signals(home, {later: spiking(16, times_s), broken: spiking(16, [])})
    assert client.get(f"/api/transients/{later}_000002").json()["state"] == "pending"
    assert "2 of the 4" in client.get("/api/exports/transients/check").json()["warnings"][0]
    with home.read() as session:
        home.store.delete_folder(f"{session.get_one(Recording, broken).stored.folder}/segments")
    monkeypatch.setattr(scanning, "_PIECE_SEGMENTS", 2)
    with home.write() as session:
        enqueue(session, "scan", {})
    with pytest.raises(DamagedError, match=broken):
        run_all(home)
    found = exported(client).query(f"recording == '{later}' and derivation == '{FOCUS[0]}'")
    assert found.time.tolist() == pytest.approx(times_s, abs=0.02)
