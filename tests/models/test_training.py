from dataclasses import replace
from unittest.mock import ANY

import numpy as np
import pytest
from sklearn.metrics import f1_score
from sqlalchemy import func, select

from scripts.processes import smile, smile_json
from smile_backend.access.unscoped import EVERYTHING
from smile_backend.classes.service import add_class
from smile_backend.labels.appending import last_sequence
from smile_backend.labels.importing import ImportedVote, add_imported_votes
from smile_backend.labels.targets import scoring_targets
from smile_backend.models import evaluation, training
from smile_backend.models.lookup import current_model
from smile_backend.models.schemas import TrainOptions
from smile_backend.models.tables import Model
from smile_backend.recordings.lookup import all_recordings, patient_parts
from smile_core.classes import MODEL_CLASSES, Part
from smile_core.errors import InvalidError
from smile_core.keys import patient_of
from smile_core.predictions import read_probabilities
from smile_workers.models.balancing import balanced_sample
from smile_workers.models.interface import by_recording, weights_path
from tests.support.homes import client_for, open_home
from tests.support.importing import import_signals
from tests.support.models import attempt, import_cohort, run_all, train, vote_truth
from tests.support.recordings import noise_uv

pytestmark = pytest.mark.slow

ONE = "p1_20000101_000000"


@pytest.fixture(scope="module")
def cohort(tmp_path_factory):
    """A home of eight labeled patients, and a model trained on them from scratch."""
    folder = tmp_path_factory.mktemp("cohort")
    with open_home(folder / "home") as home:
        vote_truth(home, import_cohort(home, folder / "files", patients=8))
        yield home, train(home, steps=100, start="scratch", use=True)


def label_one_patient(home, labels=("seizure", "other"), seconds=20):
    import_signals(home, {ONE: noise_uv(seconds)})
    votes = [ImportedVote(ONE, range(at, at + 1), "a", name) for at, name in enumerate(labels)]
    add_imported_votes(home, votes)


def weights(home, model):
    return home.store.read_bytes(weights_path(model.stored))


def test_scores_are_those_of_the_stored_predictions_on_test_patients(cohort):
    home, model = cohort
    with home.read() as session:
        votes = scoring_targets(session, EVERYTHING).in_part(Part.TEST)
        assert model.labels_through == last_sequence(session)
    predicted = np.concatenate(
        [
            read_probabilities(home.store, own, model.stored, 0, own.segments)[votes.index[rows]]
            for own, rows in by_recording(votes)
        ]
    ).argmax(1)
    truth = votes.distribution.argmax(1)
    scores = model.scores
    assert scores["macro_f1"] == pytest.approx(f1_score(truth, predicted, average="macro"))
    assert scores["micro_f1"] == pytest.approx(np.mean(truth == predicted))
    assert scores["macro_f1"] > 0.35, "guessing gives under 0.17"
    assert (scores["test"]["patients"], scores["test"]["segments"]) == (2, len(votes))
    assert scores["without_context"]["kl_divergence"] > 0
    assert scores["relabeled"] is scores["audited"] is None
    assert (model.settings["patients"], model.seen_real_eeg) == (5, False)


def test_a_model_that_is_worse_on_validation_is_current_only_on_request(cohort):
    home, good = cohort
    poor = train(home, start="scratch")
    assert poor.made_current_at is None
    assert poor.scores["rival_macro_f1"] == pytest.approx(good.scores["validation"]["macro_f1"])
    assert poor.scores["validation"]["macro_f1"] < poor.scores["rival_macro_f1"]
    assert train(home, start="scratch", use=True).made_current_at is not None
    assert client_for(home, "ml").post(f"/api/models/{good.id}/use").status_code == 202
    run_all(home)
    with home.read() as session:
        assert current_model(session).id == good.id


def test_audits_and_relabeled_segments_are_scored_apart(cohort):
    home, model = cohort
    with home.write() as session:
        votes = scoring_targets(session, EVERYTHING)
        training.enqueue_training(session, TrainOptions())
    votes = replace(votes, relabeled=votes.index < 10, audited=votes.index < 3)
    with attempt(home) as context:
        scores = evaluation.evaluate(context, model, None, votes)
    assert (scores.relabeled.segments, scores.audited.segments) == (20, 6)
    assert scores.macro_f1 == pytest.approx(model.scores["macro_f1"])


def test_a_sample_of_many_labels_is_bounded_and_stands_for_them_all(cohort):
    with cohort[0].read() as session:
        targets = scoring_targets(session, EVERYTHING)
    many = targets.select(np.repeat(np.arange(len(targets)), 300))
    sample = balanced_sample(many, 3000, seed=0)
    assert len(sample) == 3000
    np.testing.assert_allclose(sample.distribution.mean(0), 1 / 6, atol=0.03)
    totals = [each.weight @ each.distribution for each in (sample, many)]
    np.testing.assert_allclose(*totals, rtol=0.2)


def test_the_seed_and_the_training_patients_labels_alone_decide_the_weights(sqlite_home, tmp_path):
    home = sqlite_home
    truth = import_cohort(home, tmp_path / "files", patients=3, hours=0.01)
    with home.read() as session:
        parts = patient_parts(session)
    held_out = [row for row in truth if parts[patient_of(row.recording)] == Part.TEST]
    vote_truth(home, held_out)
    with pytest.raises(InvalidError, match="belong to validation or test patients"):
        train(home)
    vote_truth(home, truth)
    first = train(home, seed=1)
    vote_truth(home, [row._replace(label="gpd") for row in held_out], rater="another")
    assert weights(home, train(home, seed=1)) == weights(home, first)
    assert weights(home, train(home, seed=2)) != weights(home, first)


def test_the_commands_train_list_and_use_with_one_patient(tmp_path):
    with open_home(tmp_path, training_steps=2, workers=1) as home:
        assert "no labels" in smile(home, "train", status=1).stderr
        label_one_patient(home)
        earlier = train(home)
        result = smile_json(home, "train", "--model", "cnn-bilstm", "--seed", 3)
        assert result == {
            "model": earlier.id + 1,
            "kind": "cnn-bilstm",
            "tables": ANY,
            "baseline": None,
            "patient": None,
            "device_warning": None,
            "dataset": None,
            "warnings": [],
            "current": True,
            "macro_f1": None,
            "micro_f1": None,
        }
        smile(home, "models", "use", earlier.id, "--no-wait")
        newest, second, *_ = smile_json(home, "models", "list")["models"]
        assert (newest["seed"], newest["settings"]["steps"], newest["seen_real_eeg"]) == (
            3,
            2,
            True,
        )
        assert (newest["current"], second["current"]) == (False, True)


@pytest.mark.parametrize("options", [{"preset": "paper"}, {"end_to_end": True}])
def test_the_slow_options_train_score_and_can_be_fine_tuned(sqlite_home, options):
    label_one_patient(sqlite_home, seconds=10)
    model = train(sqlite_home, steps=1, **options)
    assert model.settings.items() >= options.items()
    tuned = train(sqlite_home, steps=1, start="current")
    assert (tuned.parent_id, tuned.settings["preset"]) == (model.id, model.settings["preset"])
    with sqlite_home.read() as session:
        (recording,) = all_recordings(session)
    probabilities = read_probabilities(sqlite_home.store, recording.stored, tuned.stored, 0, 5)
    np.testing.assert_allclose(probabilities.sum(1), 1, atol=1e-5)


def test_an_added_class_gets_an_output_unless_it_counts_as_another(home):
    with home.write() as session:
        add_class(session, "BIRDs", None, "")
        add_class(session, "Sleep", "other", "")
    label_one_patient(home, ["BIRDs", "Sleep"])
    assert train(home).classes == [*MODEL_CLASSES, "birds"]


def test_a_job_that_runs_again_registers_no_second_model(home):
    label_one_patient(home)
    with home.write() as session:
        training.enqueue_training(session, TrainOptions(steps=1, start="scratch"))
    with attempt(home) as context:
        assert training.run(context) == training.run(context)
    with home.read() as session:
        assert session.scalar(select(func.count()).where(Model.labels_through > 0)) == 1


def test_labels_on_missing_signal_alone_are_refused(sqlite_home):
    signals = noise_uv(60)
    for samples in signals.values():
        samples[2000:10_000] = np.nan
    import_signals(sqlite_home, {ONE: signals})
    add_imported_votes(sqlite_home, [ImportedVote(ONE, range(12, 16), "a", "other")])
    with pytest.raises(InvalidError, match="flat or missing"):
        train(sqlite_home, start="scratch")


@pytest.mark.parametrize(
    ("path", "body", "words"),
    [
        ("", {}, "no labels"),
        ("", {"kind": "oracle"}, "Use cnn-bilstm"),
        ("", {"preset": "huge"}, "Use compact or paper"),
        ("/7/use", None, "no model 7"),
    ],
)
def test_bad_requests_are_refused_with_a_remedy(sqlite_home, path, body, words):
    reply = client_for(sqlite_home, "ml").post(f"/api/models{path}", json=body)
    assert reply.is_client_error
    assert words in reply.json()["detail"]


def test_a_clinician_may_ask_for_the_current_model_and_no_more(cohort):
    client = client_for(cohort[0], "clinician")
    assert client.get("/api/models/current").json()["seen_real_eeg"] is False
    assert client.get("/api/models").status_code == 403
    assert client.post("/api/models", json={}).status_code == 403
    assert client.post("/api/models/1/use").status_code == 403
