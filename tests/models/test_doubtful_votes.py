"""Training on votes by raters who often disagree."""

from functools import partial

import numpy as np
import pytest
import torch

from smile_backend.labels.importing import ImportedVote, add_imported_votes
from smile_backend.models.day_zero import WEIGHTS
from smile_core.classes import MODEL_CLASSES
from smile_core.label_noise import label_noise_rate
from smile_core.targets import Targets
from smile_workers.models.cnn_bilstm import recipe, stages
from smile_workers.models.cnn_bilstm.fitting import TrainingSet, fit_output
from smile_workers.models.cnn_bilstm.network import load_network, new_network
from smile_workers.models.cnn_bilstm.validating import try_change
from smile_workers.models.interface import weights_path
from tests.support.importing import import_signals
from tests.support.models import train
from tests.support.recordings import noise_uv

ONE = "p1_20000101_000000"


def votes_on(truth, noise_rate, raters):
    """`(segments, raters, classes)`."""
    rng, shape = np.random.default_rng(0), (len(truth), raters)
    said = np.where(rng.random(shape) < noise_rate, rng.integers(6, size=shape), truth[:, None])
    return np.eye(6, dtype=np.float32)[said]


def targets_of(votes):
    zeros, count = np.zeros(len(votes), np.int64), np.full(len(votes), votes.shape[1])
    flags = [zeros.astype(bool)] * 3
    return Targets(MODEL_CLASSES, (), (), zeros, zeros, votes.mean(1), zeros + 1.0, count, *flags)


@pytest.mark.parametrize("raters", [2, 3, 7])
@pytest.mark.parametrize(("noise_rate", "found"), [(0, 0), (0.15, 0.15), (0.4, 0.4), (1, 0.5)])
def test_the_label_noise_rate_is_recovered_from_agreement_up_to_a_half(raters, noise_rate, found):
    votes = votes_on(np.arange(5000) % 6, noise_rate, raters)
    assert label_noise_rate(targets_of(votes)) == pytest.approx(found, abs=0.02)


@pytest.mark.parametrize(("segments", "raters"), [(100, 1), (4, 3)])
def test_there_is_no_estimate_where_too_few_votes_can_be_compared(segments, raters):
    assert label_noise_rate(targets_of(votes_on(np.zeros(segments, int), 1, raters))) is None


@pytest.mark.parametrize(("allowed", "least", "most"), [(0, 0.6, 0.7), (0.4, 0.8, 1)])
def test_allowing_for_guesses_learns_the_class_and_not_the_raters_slips(allowed, least, most):
    network, truth = new_network("compact", MODEL_CLASSES, 0), np.arange(3000) % 6
    features = np.zeros((3000, network.width), np.float32)
    features[:, :6] = 3 * np.eye(6)[truth]
    ones = np.ones(3000, np.float32)
    training_set = TrainingSet(votes_on(truth, 0.4, 1)[:, 0], ones, 1, 0, noise_rate=allowed * ones)
    fit_output(network, features, training_set)
    believed = network.window_logits(torch.from_numpy(features[:6])).softmax(1).diagonal()
    assert least < believed.mean().item() < most


@pytest.mark.parametrize(("best", "kept"), [(0.2, 0), (0.5, 1), (0.8, 1)])
def test_other_weights_are_taken_unless_they_are_worse(best, kept):
    network = new_network("compact", MODEL_CLASSES, 0)
    other = {**network.state_dict(), "power": torch.ones_like(network.power)}
    change = partial(network.load_state_dict, other)
    try_change(network, change, lambda: abs(network.power.mean().item() - best), on_tie=True)
    assert network.power.mean().item() == kept


@pytest.mark.slow
def test_a_few_doubtful_votes_move_the_day_zero_model_by_their_share(sqlite_home, monkeypatch):
    home = sqlite_home

    def trained(day_zero_votes):
        monkeypatch.setattr(recipe, "_DAY_ZERO_VOTES", day_zero_votes)
        return load_network(home.store.read_bytes(weights_path(train(home).stored)))

    def output(network):
        return network.classify.weight

    def vote(rater, segments, shift):
        names = [MODEL_CLASSES[(at + shift) % 6] for at in range(segments)]
        votes = [ImportedVote(ONE, range(at, at + 1), rater, name) for at, name in enumerate(names)]
        add_imported_votes(home, votes)

    monkeypatch.setattr(stages, "replay_for", lambda *_: None)
    import_signals(home, {ONE: noise_uv(60)})
    day_zero = load_network(WEIGHTS.read_bytes())
    vote("a", 30, shift=0)
    vote("b", 10, shift=0)
    assert torch.equal(output(trained(0)), output(trained(120))), "raters who agree are believed"

    vote("b", 10, shift=1)
    whole, quarter = trained(0), trained(120)
    assert (output(whole) - output(day_zero)).abs().max() > 1e-4
    torch.testing.assert_close(
        output(quarter), output(day_zero).lerp(output(whole), 0.25), atol=1e-6, rtol=0
    )
    torch.testing.assert_close(quarter.bilstm.state_dict(), day_zero.bilstm.state_dict())
