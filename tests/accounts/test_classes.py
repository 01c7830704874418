from uuid import uuid4

import pytest

from smile_backend.access.unscoped import EVERYTHING
from smile_backend.classes.service import model_classes
from smile_backend.ingest.annotations import folded_class_names
from smile_backend.labels.table_import import import_table
from smile_backend.labels.targets import training_targets
from smile_core.classes import MODEL_CLASSES
from tests.support.exports import ICU
from tests.support.homes import client_for
from tests.support.recordings import add_recording_row


def test_the_seven_classes_have_their_keys_and_artifact_counts_as_other(home):
    classes = client_for(home, "clinician").get("/api/classes").json()
    assert [row["name"] for row in classes] == [
        "Seizure",
        "LPD",
        "GPD",
        "LRDA",
        "GRDA",
        "Other",
        "Artifact",
    ]
    assert "".join(row["key"] for row in classes) == "1234567"
    assert [row["counts_as"] for row in classes] == [*MODEL_CLASSES, "other"]


def test_an_added_class_is_merged_or_learned_apart(home):
    admin = client_for(home, "admin")
    assert (
        admin.post("/api/classes", json={"name": "BIPD", "counts_as": "LPD"}).json()["key"] == "8"
    )
    admin.post("/api/classes", json={"name": "Burst suppression"})
    with home.read() as session:
        assert model_classes(session) == (*MODEL_CLASSES, "burst suppression")
    refused = [{"name": "bipd"}, {"name": "=1+1"}, {"name": "New", "counts_as": "nothing"}]
    assert [admin.post("/api/classes", json=b).status_code for b in refused] == [409, 422, 422]


def added(admin, name, **more):
    return f"/api/classes/{admin.post('/api/classes', json={'name': name, **more}).json()['id']}"


def give(client, index, label, label_id=None):
    body = {"id": str(label_id or uuid4()), "segment": f"{ICU}_{index:06d}", "label": label}
    client.post("/api/labels", json=body).raise_for_status()


@pytest.mark.slow
def test_every_former_name_still_names_a_renamed_class(home):
    add_recording_row(home, ICU)
    admin, sent_twice = client_for(home, "admin"), uuid4()
    path = added(admin, "Burst")
    give(admin, 0, "Burst", sent_twice)
    admin.patch(path, json={"name": "BS"})
    renamed = admin.patch(path, json={"name": "Période"}).json()
    assert (renamed["former_names"], renamed["counts_as"]) == (["BS", "Burst"], "burst")

    give(admin, 0, "Burst", sent_twice)
    give(admin, 1, "bs")
    import_table(home, f"segment,rater,label\n{ICU}_000002,r,BURST\n".encode(), "a.csv")
    import_table(home, f"segment,burst_vote,lpd_vote\n{ICU}_000003,1,0\n".encode(), "b.csv")
    for name in ("burst", "BS", "PÉRIODE", "Pe\u0301riode"):
        rows = admin.get("/api/labels", params={"label": name}).json()["rows"]
        assert [row["label"] for row in rows] == ["Période"] * 4
        table = admin.get("/api/exports/labels", params={"format": "consensus", "label": name})
        assert len(table.text.splitlines()) == 5
        by_share = admin.get("/api/recordings", params={"sort": "share", "share_of": name})
        assert by_share.status_code == 200
    merged = admin.post("/api/classes", json={"name": "Kin", "counts_as": "Période"})
    assert merged.json()["counts_as"] == "burst"
    with home.read() as session:
        assert model_classes(session) == (*MODEL_CLASSES, "burst")
        targets = training_targets(session, EVERYTHING)
        assert [targets.classes[at] for at in targets.distribution.argmax(axis=1)] == ["burst"] * 4
        assert {"burst", "bs", "période"} <= folded_class_names(session)
    assert admin.patch(path, json={"name": "burst"}).json()["former_names"] == ["Période", "BS"]


def test_a_name_never_passes_to_another_class_and_built_in_ones_stay(home):
    admin = client_for(home, "admin")
    first, second = added(admin, "Burst"), added(admin, "BIPD")
    admin.patch(first, json={"name": "BS"})
    for reply, status, words in [
        (admin.post("/api/classes", json={"name": "burst"}), 409, "former name of BS"),
        (admin.patch(second, json={"name": "Burst"}), 409, "former name of BS"),
        (admin.patch(second, json={"name": "lpd"}), 409, "is taken"),
        (admin.patch(second, json={"name": "=1"}), 422, "cannot be a class's name"),
        (admin.patch("/api/classes/1", json={"retired": True}), 409, "built in"),
        (admin.patch("/api/classes/99", json={"name": "New"}), 404, "no class 99"),
    ]:
        assert (reply.status_code, words in reply.json()["detail"]) == (status, True)


def test_a_retired_class_loses_no_label_and_its_key_last(home):
    add_recording_row(home, ICU)
    admin = client_for(home, "admin")
    path = added(admin, "BIPD", counts_as="lpd")
    give(admin, 0, "BIPD")
    assert admin.patch(path, json={"retired": True}).json()["retired"]
    give(admin, 1, "BIPD")
    assert len(admin.get("/api/labels?label=BIPD").json()["rows"]) == 2
    assert "Bring it back" in admin.post("/api/classes", json={"name": "BIPD"}).json()["detail"]
    keys = [admin.post("/api/classes", json={"name": name}).json()["key"] for name in "ABC"]
    assert keys == ["9", "0", "8"]
    back = admin.patch(path, json={"retired": False}).json()
    assert (back["retired"], back["key"]) == (False, None)
    entries = admin.get("/api/audit?search=class bipd").json()
    assert [entry["action"] for entry in entries] == ["class.restore", "class.retire", "class.add"]
