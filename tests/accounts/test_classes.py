from smile_backend.classes.service import model_classes
from smile_core.classes import MODEL_CLASSES
from tests.support.homes import client_for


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
