"""The list of patients, a timeline and the export of episodes say the same."""

import csv

import numpy as np
import pytest

from smile_backend.labels.importing import ImportedVote, add_imported_votes
from smile_core.errors import ConflictError
from tests.patients.test_episodes import four_files
from tests.support.homes import client_for
from tests.support.importing import import_signals
from tests.support.labels import RECORDING, open_round
from tests.support.models import run_all
from tests.support.patients import add_scored_file, summarise
from tests.support.recordings import noise_uv
from tests.support.recovery import invoke

pytestmark = pytest.mark.slow


def episodes(home, folder, source):
    invoke(home, "export", "episodes", "--source", source, "--out", folder / "episodes.csv")
    with (folder / "episodes.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert {row["source"] for row in rows} == {source}
    return [(r["recording"], int(r["onset"]), int(r["duration"]), r["label"]) for r in rows]


def test_the_list_the_timeline_and_the_export_agree(home, tmp_path):
    first, second, third, last = four_files(home)
    quiet = add_scored_file(home, 0, [("other", 900)], "p2")
    votes = [(first, range(98, 100)), (second, range(80)), (third, range(20))]
    add_imported_votes(home, [ImportedVote(*vote, "a", "Seizure") for vote in votes])
    client = client_for(home, "clinician")
    decoded_now = client.get("/api/patients/p1/timeline").json()
    assert (decoded_now["patient"]["seizures"], decoded_now["patient"]["hours"]) == (
        None,
        320 / 1800,
    )

    summarise(home)

    timeline = client.get("/api/patients/p1/timeline").json()
    assert timeline["episodes"] == decoded_now["episodes"]
    assert [file["first"] for file in timeline["files"]] == [0, 100, 170, 500]
    assert timeline["valid"] == {"start": [0, 240, 500], "stop": [220, 270, 550]}
    figures = {"hours": 300 / 1800, "read": 92 / 300, "seizures": 1, "burden": 203 / 300}
    assert (
        timeline["patient"]
        == {"id": "p1", "name": None, "attributes": {}, "files": 4, "withheld": False} | figures
    )
    for sort in figures:
        page = client.get("/api/patients", params={"sort": sort, "descending": sort != "hours"})
        assert page.json()["patients"][0] == timeline["patient"]
        page = client.get("/api/patients", params={"sort": sort, "descending": sort == "hours"})
        assert page.json()["patients"][0]["id"] == "p2"
    labels = client.get("/api/patients/p1/labels").json()
    assert labels["unread"] == {"start": [0, 190, 240, 500], "stop": [98, 220, 270, 550]}
    assert episodes(home, tmp_path, "labels") == [(first, 196, 184, "Seizure")]
    assert episodes(home, tmp_path, "model") == [
        *((first, 0, 194, "Other"), (first, 194, 12, "Seizure"), (second, 6, 234, "LPD")),
        *((third, 140, 60, "LPD"), (last, 0, 100, "LPD"), (quiet, 0, 1800, "Other")),
    ]

    client_for(home, "admin").delete(f"/api/recordings/{second}").raise_for_status()
    assert client.get("/api/patients").json()["patients"][0]["seizures"] is None
    run_all(home)
    assert client.get("/api/patients").json()["patients"][0]["seizures"] == 0


def test_the_shares_read_follow_labels_standing_and_files(sqlite_home):
    home, client = sqlite_home, client_for(sqlite_home, "admin")
    first, other = (add_scored_file(home, 0, [("other", 100)], name) for name in ("p1", "p2"))

    def shares():
        return [row["read"] for row in client.get("/api/patients").json()["patients"]]

    assert shares() == [0, 0]
    votes = [(first, range(90, 100), "a"), (other, range(50), "b")]
    add_imported_votes(home, [ImportedVote(*vote, "LPD") for vote in votes])
    assert shares() == [0.1, 0.5]
    add_imported_votes(home, [ImportedVote(first, range(10), "a", "GPD")])
    assert shares() == [0.2, 0.5]
    invoke(home, "raters", "set", "b", "--standing", "excluded")
    assert shares() == [0.2, 0]
    later = add_scored_file(home, 1000, [("other", 100)], "p1")
    assert shares() == [0.1, 0]
    client.delete(f"/api/recordings/{later}").raise_for_status()
    assert shares() == [0.2, 0]


def test_a_blind_round_withholds_episodes_and_counts(sqlite_home):
    add_scored_file(sqlite_home, 0, [("seizure", 400)], name=RECORDING)
    add_imported_votes(sqlite_home, [ImportedVote(RECORDING, range(400), "a", "LPD")])
    summarise(sqlite_home)
    open_round(sqlite_home, ["blinded"], [10])
    client = client_for(sqlite_home, "blinded")
    timeline = client.get("/api/patients/p1/timeline").json()
    assert timeline["withheld"] == {"start": [0], "stop": [161]}
    assert timeline["episodes"]["start"] == [161]
    assert client.get("/api/patients/p1/labels").json()["episodes"]["start"] == [161]
    (row,) = client.get("/api/patients").json()["patients"]
    assert (row["withheld"], row["seizures"], row["burden"]) == (True, None, None)


def test_tiles_and_neighbours_follow_the_patient_s_clock(sqlite_home, tmp_path):
    names = ["p1_20200101_235900", "p1_20200101_235941", "p1_20200102_000100"]
    signals = {name: noise_uv(41, rms_uv=10 * 2**n) for n, name in enumerate(names)}
    import_signals(sqlite_home, signals)
    client = client_for(sqlite_home, "clinician")
    for level in (0, 2):
        body = client.get(f"/api/patients/p1/trends/{level}/0").content
        trends = np.frombuffer(body, "<f4", 512 * 8).reshape(512, 8)
        levels = np.frombuffer(body, np.uint8, offset=trends.nbytes).reshape(512, 2, 50)
        filled = [*range(40 >> level), *range(60 >> level, 80 >> level)]
        assert np.flatnonzero(levels.any(axis=(1, 2))).tolist() == filled
        assert np.flatnonzero(np.isfinite(trends[:, 1])).tolist() == filled
        assert trends[70 >> level, 1] / trends[10 >> level, 1] == pytest.approx(4, rel=0.01)
    view = client.get(f"/api/viewer/recordings/{names[1]}").json()
    assert [(view[side]["id"], view[side]["offset_s"]) for side in ("before", "after")] == [
        *((names[0], -41), (names[2], 79))
    ]
    assert client.get("/api/patients/nobody/timeline").status_code == 404
    with pytest.raises(ConflictError, match="no current model"):
        episodes(sqlite_home, tmp_path, "model")
