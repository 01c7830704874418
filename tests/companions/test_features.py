"""The `features` model, against the libraries' own predictions and a planted signal."""

import numpy as np
import pytest
from lightgbm import LGBMClassifier
from scipy.signal import periodogram
from sklearn.linear_model import LogisticRegression
from sklearn.naive_bayes import BernoulliNB, GaussianNB
from sklearn.neighbors import KNeighborsClassifier
from sklearn.neural_network import MLPClassifier
from sklearn.preprocessing import QuantileTransformer
from sklearn.svm import SVC

from smile_backend.recordings.lookup import get_recording
from smile_core.errors import InvalidError
from smile_core.predictions import StoredModel
from smile_workers.models.examples import Examples, write_arrays
from smile_workers.models.features import kind
from smile_workers.models.features.biomarkers import MEASURES, biomarkers
from smile_workers.models.features.classifiers import METHODS
from smile_workers.models.features.declaration import BANDS_HZ, CLASSIFIERS, KIND
from smile_workers.models.features.embedding import embed, fit_quantiles, to_ranks
from smile_workers.models.interface import probabilities_of
from smile_workers.models.metrics import detection_metrics
from smile_workers.models.svm import KERNELS, Svm, pair_margins
from tests.support.classical import by_part, plant_patients, planted_uv, shuffled
from tests.support.homes import open_home
from tests.support.importing import import_signals


@pytest.fixture(scope="module")
def planted(tmp_path_factory):
    with open_home(tmp_path_factory.mktemp("home")) as home:
        yield plant_patients(home), *by_part(home)


def settings(**options):
    return KIND.read_options("features", options)


def blobs(classes):
    label = np.arange(90) % classes
    inputs = np.random.default_rng(0).normal(label[:, None] / 2 - 0.5, 1, (90, 6)).astype("f4")
    return inputs, Examples(np.arange(classes), label, np.ones(90))


def test_biomarkers_are_the_line_length_and_the_periodogram_of_each_second():
    signals = planted_uv(["seizure"], run_segments=2)
    measured = biomarkers(np.stack(list(signals.values())), list(signals))
    seconds = (signals["f7"] - signals["t3"]).reshape(4, 200)
    hz, density = periodogram(seconds, 200, "hann")
    powers = [density[:, (hz >= low) & (hz < high)].sum(1) for low, high in BANDS_HZ.values()]
    expected = np.column_stack([np.abs(np.diff(seconds)).sum(1) ** 2, *powers])
    np.testing.assert_allclose(measured[:, 1], 10 * np.log10(expected), atol=0.01)
    assert 10 ** (measured[:, 1, MEASURES.index("alpha")] / 10) == pytest.approx(800, rel=0.2)


def test_ranks_are_those_of_scikit_learn_and_a_missing_value_is_the_median():
    features = np.random.default_rng(0).lognormal(size=(500, 3)).astype("f4")
    reference = QuantileTransformer(n_quantiles=50).fit(features[:400])
    quantiles = fit_quantiles(features[:400])
    np.testing.assert_allclose(
        to_ranks(features, quantiles), reference.transform(features), atol=0.01
    )
    assert to_ranks(features[:1] * np.nan, quantiles).tolist() == [[0.5] * 3]


def test_the_embedding_is_the_cosine_and_sine_of_each_frequency():
    embedded = embed(np.array([[0.25, 0.5]], "f4"), np.array([[1, 2], [0.5, 1]], "f4"))
    np.testing.assert_allclose(embedded, [[0, -1, 1, 0, 0, -1, 1, 0]], atol=1e-6)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("classes", [2, 3])
@pytest.mark.parametrize(
    ("name", "reference"),
    [
        ("logistic", LogisticRegression()),
        ("mlp", MLPClassifier((512, 256), random_state=0)),
        ("knn", KNeighborsClassifier()),
        ("gaussian-nb", GaussianNB()),
        ("bernoulli-nb", BernoulliNB()),
        ("lightgbm", LGBMClassifier(n_estimators=50, max_depth=5, n_jobs=1, verbose=-1)),
    ],
)
def test_plain_arrays_predict_as_the_library_does(name, reference, classes):
    inputs, examples = blobs(classes)
    own = METHODS[name].predict(METHODS[name].fit(inputs, examples, 0), inputs)
    expected = reference.fit(inputs, examples.label).predict_proba(inputs)
    np.testing.assert_allclose(own, expected, atol=0.01)


@pytest.mark.parametrize("classes", [2, 4])
@pytest.mark.parametrize("kernel", KERNELS)
def test_the_stored_svm_has_the_margins_of_libsvm(kernel, classes):
    inputs, examples = blobs(classes)
    reference = SVC(kernel=kernel.replace("polynomial", "poly"), decision_function_shape="ovo")
    expected = reference.fit(inputs, examples.label).decision_function(inputs).reshape(90, -1)
    own = pair_margins(Svm(inputs, examples, kernel).fit(1), inputs)
    np.testing.assert_allclose(own, -expected if classes == 2 else expected, atol=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("embedding", [True, False])
@pytest.mark.parametrize("classifier", CLASSIFIERS)
def test_a_planted_rhythm_is_found_in_a_new_patient_but_not_from_shuffled_labels(
    planted, classifier, embedding
):
    home, training, _, test = planted
    training = training.select(np.arange(0, len(training), 6 if classifier == "mlp" else 2))
    options = settings(classifier=classifier, embedding=embedding)
    stored = StoredModel(f"{classifier}-{embedding}", training.classes)
    write_arrays(home.store, stored, kind.fit(home.store, training, options, 0).arrays)
    *_, auc, recall = detection_metrics(test, probabilities_of(kind.load(home.store, stored), test))
    assert min(auc, recall) > 0.85
    misled = kind.fit(home.store, shuffled(training), options, 0)
    assert detection_metrics(test, probabilities_of(misled, test))[-1] < 0.6


def test_the_bands_decide_what_the_model_can_see(planted):
    home, training, _, test = planted
    model = kind.fit(home.store, training, settings(bands="theta,delta", embedding=False), 0)
    assert [MEASURES[at] for at in model.arrays["measures"]] == ["line length", "delta", "theta"]
    assert model.predict(test.recordings[0], np.arange(3)).features.shape == (3, 48)


def test_a_gap_or_a_flat_line_gets_no_prediction_and_fewer_electrodes_get_one(planted):
    home, training, *_ = planted
    signals = {name: each for name, each in planted_uv(["seizure"]).items() if name != "o1"}
    for samples in signals.values():
        samples[2000:2800], samples[4000:4400] = np.nan, 0
    import_signals(home, {"gaps_20000101_000000": signals})
    with home.read() as session:
        recording = get_recording(session, "gaps_20000101_000000").stored
    judged = kind.fit(home.store, training, settings(), 0).predict(recording, np.arange(20))
    assert np.flatnonzero(np.isnan(judged.probabilities[:, 0])).tolist() == [5, 6, 10]
    assert np.isfinite(judged.features).all()
    assert judged.probabilities[:5].argmax(1).tolist() == [0] * 5


def test_labels_of_one_class_are_refused(planted):
    home, training, *_ = planted
    with pytest.raises(InvalidError, match="Every label to learn from is other"):
        kind.fit(home.store, training.select(np.arange(10)), settings(), 0)


def test_events_are_counted_in_labeled_time_with_szcore_tolerance(planted):
    *_, test = planted
    truth = np.full(160, 5)
    truth[:5], truth[150:] = 0, 0
    predicted = np.full(160, 5)
    predicted[[2, 80]] = 0
    votes = test.select(np.arange(160))
    votes.distribution[:] = np.eye(6)[truth]
    sensitivity, false_alarms, specificity, *_ = detection_metrics(votes, np.eye(6)[predicted])
    assert (sensitivity, false_alarms, specificity) == (0.5, 86_400 / 320, 144 / 145)
