import numpy as np
import pytest

from smile_backend.access.unscoped import EVERYTHING
from smile_backend.models.day_zero import WEIGHTS, day_zero_model
from smile_backend.models.lookup import current_model, scorings
from smile_backend.models.tables import Model
from smile_core.classes import MODEL_CLASSES
from smile_core.electrodes import ELECTRODES
from smile_workers.models.cnn_bilstm.inputs import prepare
from smile_workers.models.cnn_bilstm.network import load_network
from smile_workers.models.cnn_bilstm.predicting import predict
from smile_workers.models.day_zero import FIRST_EDITION
from smile_workers.models.interface import weights_path
from smile_workers.simulator.patient import clip
from tests.released.home import unpack
from tests.support.homes import client_for, open_home
from tests.support.importing import import_signals
from tests.support.models import import_cohort, refresh, run_all, train, vote_truth
from tests.support.recordings import noise_uv
from tests.support.recovery import flip, invoke

pytestmark = pytest.mark.slow

UNLABELED = ("lpd", "gpd", "lrda", "grda")


def test_a_new_home_is_scored_by_the_shipped_model_and_says_so(home):
    import_signals(home, {"p1_20000101_000000": noise_uv(10)})
    refresh(home)
    with home.read() as session:
        model = current_model(session)
        assert scorings(session, EVERYTHING, model)["p1_20000101_000000"].complete
    assert day_zero_model(home).id == model.id
    assert client_for(home, "clinician").get("/api/models/current").json() == {
        "id": model.id,
        "kind": "cnn-bilstm",
        "classes": list(MODEL_CLASSES),
        "seen_real_eeg": False,
        "from_outside": False,
    }


def recall(home, model, clips):
    network = load_network(home.store.read_bytes(weights_path(model.stored)))

    def predicted(samples_uv):
        judged = predict(network, prepare(samples_uv, ELECTRODES, network.preset), np.array([7]))
        return model.classes[judged.probabilities.argmax()]

    return {name: np.mean([predicted(each) == name for each in clips[name]]) for name in clips}


def test_labels_for_two_classes_do_not_make_it_forget_the_other_four(sqlite_home, tmp_path):
    home = sqlite_home
    truth = import_cohort(home, tmp_path / "files", patients=1, hours=0.15)
    vote_truth(home, [row for row in truth if row.label not in UNLABELED])
    shipped, tuned = day_zero_model(home), train(home, steps=80)
    assert tuned.parent_id == shipped.id
    assert train(home, start="scratch").parent_id is None
    clips = {name: [clip(name, 30, seed).samples_uv for seed in range(15)] for name in UNLABELED}
    before, after = recall(home, shipped, clips), recall(home, tuned, clips)
    assert min(after.values()) >= 0.5
    assert np.mean(list(after.values())) >= np.mean(list(before.values())) - 0.1


def test_an_older_home_keeps_repairs_and_trains_from_its_edition_and_can_choose_the_new(tmp_path):
    unpack(tmp_path)
    with open_home(tmp_path) as home:
        with home.read() as session:
            current, first = current_model(session), session.get_one(Model, 1)
        ml = client_for(home, "ml")
        new, *older = ml.get("/api/models").json()
        assert (new["settings"]["edition"], new["current"]) == (2, False)
        assert [each["id"] for each in older if each["current"]] == [current.id]

        weights = tmp_path / "store" / weights_path(first.stored)
        shipped = FIRST_EDITION.read_bytes()
        assert shipped != WEIGHTS.read_bytes()
        flip(weights)
        invoke(home, "check", "--repair")
        assert weights.read_bytes() == shipped

        for chosen in (first.id, new["id"]):
            assert ml.post(f"/api/models/{chosen}/use").status_code == 202
            run_all(home)
            assert train(home, start="current").parent_id == chosen


def test_a_trained_model_keeps_and_shows_its_recipe(sqlite_home, tmp_path):
    vote_truth(sqlite_home, import_cohort(sqlite_home, tmp_path / "files", patients=1))
    train(sqlite_home)
    model, _ = client_for(sqlite_home, "ml").get("/api/models").json()
    recipe, (table,) = model["settings"]["recipe"], model["scores"]["tables"]
    assert (recipe["steps"], recipe["learning_rate_scale"]) == (2, 0.05)
    assert [row[1] for row in table["rows"][:3]] == ["Whole network", "2", "5% of full"]
    assert [row[2] for row in table["rows"]] == list(recipe["reasons"].values())
