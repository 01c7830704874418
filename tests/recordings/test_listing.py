import pytest
from sqlalchemy import func, select

from smile_backend.access.tables import Assignment, Round, RoundItem
from smile_backend.accounts.service import find_account
from smile_backend.labels.tables import Judgement
from smile_backend.models.tables import Model, Scoring
from smile_backend.recordings.tables import Patient, Recording
from smile_backend.schema import now
from tests.support.homes import client_for
from tests.support.labels import undo, vote
from tests.support.recordings import add_recording_row

A, B, C = "a-2_20010101_000000", "a1_20000101_000000", "c_19700101_000000"


def added(session, row):
    session.add(row)
    session.flush()
    return row


@pytest.fixture
def clinician(home):
    """A clinician, who has labeled two segments of B and taken back a third."""
    client = client_for(home, "clinician-1")
    for recording_id, segments in [(A, 300), (B, 100), (C, 200)]:
        add_recording_row(home, recording_id, segments)
    with home.write() as session:
        session.get(Patient, "c").source_name = "Given Surname"
        recording = session.get(Recording, C)
        recording.source_name = "Given Surname/surname_night.edf"
        recording.warnings = ["surname_night.edf is cut off, in the folder 'Given Surname'."]
        fields = {"classes": [], "seed": 0, "settings": {}, "scores": {}, "labels_through": 0}
        model = Model(kind="cnn", token="t", seen_real_eeg=False, made_current_at=now(), **fields)
        added(session, model)
        for recording_id, share, complete in [(A, 0.25, True), (B, 0.75, False)]:
            shares = {"seizure": share, "other": 1 - share}
            scored = {"recording_id": recording_id, "revision": "first", "complete": complete}
            session.add(Scoring(model_id=model.id, shares=shares, **scored))
    for index in (1, 1, 2, 3):
        undone = vote(home, "clinician-1", index, "Seizure", B)
    undo(home, "clinician-1", undone)
    return client


def ids(client, **query):
    page = client.get("/api/recordings", params=query).raise_for_status().json()
    return [row["id"] for row in page["recordings"]]


def test_recordings_are_searched_sorted_and_paged(clinician):
    assert ids(clinician) == [A, B, C]
    assert ids(clinician, sort="start") == [C, B, A]
    assert ids(clinician, sort="length", descending=True) == [A, C, B]
    assert ids(clinician, sort="labeled", descending=True) == [B, A, C]
    assert ids(clinician, sort="share", descending=True) == [B, A, C]
    assert ids(clinician, sort="share", share_of="Other", descending=True) == [A, B, C]
    assert [ids(clinician, state=state) for state in ("scored", "scoring", "imported")] == [
        [A],
        [B],
        [C],
    ]
    assert (
        ids(clinician, warned=True),
        ids(clinician, search="A-2"),
        ids(clinician, search="%"),
    ) == ([C], [A], [])
    page = clinician.get("/api/recordings?offset=1&limit=1").json()
    assert (page["total"], page["total_segments"]) == (3, 600)
    assert page["recordings"] == [clinician.get(f"/api/recordings/{B}").json()]
    assert page["recordings"][0]["labeled_segments"] == 2
    assert clinician.get(f"/api/recordings/{C}").json()["start"] is None


def test_only_admins_see_or_search_the_names_of_files_and_patients(home, clinician):
    admin, ml = client_for(home, "admin"), client_for(home, "ml")
    for path in ("/api/recordings", f"/api/recordings/{C}"):
        assert "surname" not in ml.get(path).text.lower()
        assert "is cut off" in ml.get(path).text
    assert (ids(ml, search="surname"), ids(admin, search="surname")) == ([], [C])
    assert admin.get(f"/api/recordings/{C}").json()["patient_name"] == "Given Surname"


def test_shares_and_their_order_are_withheld_around_an_open_blind_item(home, clinician):
    with home.write() as session:
        round_id = added(session, Round(kind="list")).id
        item = RoundItem(round_id=round_id, recording_id=B, segment_index=5, purpose="listed")
        rater_id = find_account(session, "clinician-1").id
        session.add(Assignment(item_id=added(session, item).id, rater_id=rater_id, position=0))
    seen = clinician.get(f"/api/recordings/{B}").json()
    assert (seen["shares"], seen["withheld"]) == (None, True)
    assert (
        ids(clinician, sort="share", descending=True) == ids(clinician, sort="share") == [A, B, C]
    )
    assert (
        client_for(home, "clinician-2").get(f"/api/recordings/{B}").json()["shares"]["seizure"]
        == 0.75
    )


def test_deleting_hides_a_recording_and_keeps_its_labels(home, clinician):
    admin = client_for(home, "admin")
    assert client_for(home, "ml").delete(f"/api/recordings/{B}").status_code == 403
    assert admin.delete(f"/api/recordings/{B}").json()["kind"] == "refresh"
    assert ids(admin) == [A, C]
    assert admin.get(f"/api/recordings/{B}").status_code == 404
    assert admin.delete(f"/api/recordings/{B}").status_code == 404
    entry = admin.get("/api/audit").json()[0]
    assert (entry["action"], entry["subject"]) == ("recording.delete", B)
    with home.read() as session:
        assert session.scalar(select(func.count(Judgement.id))) == 5
