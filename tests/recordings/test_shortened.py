"""`--replace` with the right rate can leave labels, items and marks past a recording's end."""

from uuid import uuid4

import pytest
from sqlalchemy import update

from smile_backend.access.tables import Round
from smile_backend.access.unscoped import EVERYTHING
from smile_backend.exports.choices import LabelFormat
from smile_backend.labels.targets import training_targets
from tests.support.files import parquet_bytes, write_file
from tests.support.homes import client_for, open_home
from tests.support.importing import import_paths
from tests.support.labels import RECORDING, key, open_round, spread_labels, undo, vote
from tests.support.recordings import noise_uv


@pytest.fixture(scope="module")
def shortened(tmp_path_factory):
    """From 20 segments to 10. Gives the home, an open round and a judgement over all 20."""
    folder = tmp_path_factory.mktemp("shortened")
    path = write_file(folder / f"{RECORDING}.parquet", parquet_bytes(noise_uv(40)))
    with open_home(folder / "home") as home:
        import_paths(home, path)
        judgement = vote(home, "clinician", 0, "LPD", length=20)
        spread_labels(home, {18: "GPD"}, source_index=19)
        round_id = open_round(home, ["clinician", "admin"], [2, 15], blind=False)
        vote(home, "admin", 15, "Seizure", round=round_id)
        flag = {"id": str(uuid4()), "segment": key(16), "comment": "Unsure"}
        client_for(home, "admin").post("/api/flags", json=flag).raise_for_status()
        mark = {"act": "mark", "segment": key(11), "offset_s": 1, "derivation": "f7-t3"}
        marked = client_for(home, "admin").post("/api/marks", json={"id": str(uuid4()), **mark})
        marked.raise_for_status()
        with home.write() as session:
            session.execute(update(Round).values(settings={"votes": 2, "part": None, "notes": []}))
        (entry,) = import_paths(home, path, replace=True, rate_hz=400)
        assert entry["segments"] == 10
        yield home, round_id, judgement


@pytest.mark.slow
def test_every_page_and_export_still_answers(shortened):
    home, round_id, _ = shortened
    admin = client_for(home, "admin")
    for path in (
        *("labels", "flags", "rounds", "agreement", f"eeg/{key(9)}"),
        *(f"spectrogram/{RECORDING}/15/0", f"rounds/{round_id}"),
        *(f"rounds/{round_id}/{page}" for page in ("queue", "preview")),
        *("viewer/start", f"viewer/tracks/{RECORDING}/15/0", f"transients/{key(9)}"),
        *(f"exports/labels?format={name}" for name in LabelFormat),
    ):
        assert admin.get(f"/api/{path}").status_code == 200, path
    assert "past the end" in admin.get(f"/api/eeg/{key(15)}").text


def test_the_history_keeps_what_the_figures_and_the_queue_leave_out(shortened):
    home, round_id, judgement = shortened
    admin = client_for(home, "admin")
    assert key(15) in admin.get("/api/exports/labels?format=history").text
    assert admin.get(f"/api/recordings/{RECORDING}").json()["labeled_segments"] == 10
    assert admin.get(f"/api/rounds/{round_id}/next").json() == {"segment": key(2), "remaining": 1}
    with home.read() as session:
        assert training_targets(session, EVERYTHING).index.tolist() == list(range(10))
    undo(home, "clinician", judgement)
    assert admin.get(f"/api/recordings/{RECORDING}").json()["labeled_segments"] == 0
