import os

import numpy as np
import pytest
import torch

from smile_core.classes import MODEL_CLASSES
from smile_core.electrodes import CHAINS, ELECTRODES, chain_derivations
from smile_workers.models.balancing import sampling_probabilities
from smile_workers.models.cnn_bilstm.accelerating import accelerated
from smile_workers.models.cnn_bilstm.context import context_of
from smile_workers.models.cnn_bilstm.fitting import TrainingSet, fit_bilstm, fit_cnn
from smile_workers.models.cnn_bilstm.inputs import prepare, windows_at
from smile_workers.models.cnn_bilstm.network import (
    dump_network,
    load_network,
    new_network,
    with_classes,
)
from smile_workers.models.cnn_bilstm.predicting import features_of, predict, predict_from_features
from smile_workers.models.cnn_bilstm.presets import PRESETS

COMPACT = PRESETS["compact"]
TIME_S = np.arange(2000) / 200
MIRROR = dict(zip(CHAINS["ll"] + CHAINS["lp"], CHAINS["rl"] + CHAINS["rp"], strict=True))
MIRROR |= {right: left for left, right in MIRROR.items()}


def noise(seconds, seed=0):
    rng = np.random.default_rng(seed)
    return rng.normal(0, 15, (len(ELECTRODES), 200 * seconds)).astype(np.float32)


def listening(preset):
    """An untrained network in which every path has a say."""
    network = new_network(preset, MODEL_CLASSES, 0)
    for silent in (network.bilstm.output.weight, network.averaging.gains, network.power):
        torch.nn.init.normal_(silent, std=0.3)
    return network


def judge(network, samples_uv, channels=ELECTRODES):
    prepared = prepare(samples_uv, channels, network.preset)
    return predict(network, prepared, np.arange(len(prepared)))


@pytest.fixture(scope="module", params=list(PRESETS))
def network(request):
    return listening(request.param)


@pytest.mark.parametrize("preset", PRESETS.values())
def test_a_wave_keeps_its_size_and_time_and_loses_offset_and_mains(preset):
    time_s = np.arange(6000) / 200
    samples_uv = np.zeros((len(ELECTRODES), 6000), np.float32)
    wave = 100 * np.sin(2 * np.pi * 3 * time_s) + 80 * np.sin(2 * np.pi * 50 * time_s)
    samples_uv[ELECTRODES.index("t3")] = wave + 20_000
    (window,) = windows_at(prepare(samples_uv, ELECTRODES, preset), np.array([7]))
    expected = 100 * np.sin(2 * np.pi * 3 * (10 + np.arange(window.shape[-1]) / preset.rate_hz))
    np.testing.assert_allclose(window[0, 1], -expected, atol=0.5)
    np.testing.assert_allclose(window[0, 2], expected, atol=0.5)
    assert np.abs(window[1:]).max() == 0


def test_a_gap_stays_missing_and_does_not_ring():
    samples_uv = noise(20)
    samples_uv[ELECTRODES.index("t3")] += 30_000
    samples_uv[:, 1600:2000] = np.nan
    prepared = prepare(samples_uv, ELECTRODES, COMPACT)
    assert np.isnan(prepared).all((1, 2, 3)).tolist() == [at == 4 for at in range(10)]
    assert np.nanmax(np.abs(prepared)) < 80


def test_swapping_left_and_right_changes_nothing(network):
    samples_uv = noise(14)
    samples_uv[ELECTRODES.index("t3")] *= 6
    mirrored = judge(network, samples_uv, [MIRROR.get(name, name) for name in ELECTRODES])
    np.testing.assert_allclose(mirrored.features, judge(network, samples_uv).features, atol=1e-5)


def test_a_file_of_derivations_is_judged_like_its_electrodes(network):
    samples_uv = noise(10)
    derivations = [each for chain in chain_derivations(ELECTRODES).values() for each in chain]
    bipolar = np.stack([each.of(samples_uv) for each in derivations])
    judged = judge(network, bipolar, [each.name for each in derivations])
    np.testing.assert_allclose(judged.features, judge(network, samples_uv).features, atol=1e-5)


@pytest.mark.parametrize(
    "channels", [ELECTRODES, ("fp1", "t3", "o1", "fp2", "t4", "o2"), ("c3", "p3"), ("f8-t4",)]
)
@pytest.mark.parametrize("seconds", [2, 10])
def test_any_cap_and_length_gives_probabilities_despite_45_mv_peaks(network, channels, seconds):
    samples_uv = noise(seconds)[: len(channels)]
    samples_uv[0, 100:140] = 45_000
    samples_uv[:, 300:330] = np.nan
    judged = judge(network, samples_uv, channels)
    np.testing.assert_allclose(judged.probabilities.sum(1), np.ones(seconds // 2), atol=1e-5)
    assert np.isfinite(judged.features).all()


def test_a_dead_chain_is_masked_like_an_absent_one(network):
    window = windows_at(prepare(noise(10), ELECTRODES, network.preset), np.array([2, 2]))
    window[0, 3], window[1, 3] = 0, np.nan
    features, _ = features_of(network, window)
    np.testing.assert_allclose(features[0], features[1], atol=1e-6)


@pytest.mark.parametrize("value", [0.0, 812.5, np.nan])
def test_no_signal_gives_no_prediction(value):
    judged = judge(listening("compact"), np.full((len(ELECTRODES), 2000), value, np.float32))
    assert np.isnan(judged.probabilities).all()
    assert not judged.features.any()


def test_the_paper_preset_has_the_papers_shape():
    network = new_network("paper", MODEL_CLASSES, 0)
    assert judge(network, noise(2)).features.shape == (1, 255)
    assert (network.bilstm.onward.hidden_size, network.bilstm.hidden.out_features) == (8, 16)


def test_context_is_31_windows_and_stops_at_the_ends():
    context = context_of(np.array([0, 502]), 520)
    start, late = np.where(context.rows < 0, -1, context.centres[context.rows]).tolist()
    assert start == [-1] * 15 + [0, *range(7, 78, 5)]
    assert late == [*range(427, 518, 5)] + [-1] * 12


def test_masked_context_has_no_say_and_real_context_has():
    network = listening("compact")
    features = np.random.default_rng(0).random((31, network.width), np.float32)
    usable, rows = np.arange(31) < 20, np.arange(31)
    contexts = np.stack([rows, np.where(usable, rows, -1), np.where(rows == 15, rows, -1)])
    flat, past_end, alone = predict_from_features(network, features, usable, contexts).probabilities
    np.testing.assert_allclose(flat, past_end, atol=1e-6)
    assert np.abs(flat - alone).max() > 1e-3


@pytest.mark.slow
def test_onnxruntime_scores_as_torch_does_and_sends_no_telemetry(network, monkeypatch):
    monkeypatch.delenv("ORT_DISABLE_TELEMETRY", raising=False)
    samples_uv = noise(40)
    samples_uv[:8, :3000] = samples_uv[:, 4000:6400] = np.nan
    weights = dump_network(network)
    plain, faster = (judge(each, samples_uv) for each in (network, accelerated(network)))
    np.testing.assert_allclose(faster.probabilities, plain.probabilities, atol=1e-4)
    np.testing.assert_allclose(faster.features, plain.features, atol=1e-4)
    assert dump_network(network) == weights
    assert os.environ["ORT_DISABLE_TELEMETRY"] == "1"


def test_a_window_without_context_is_judged_by_the_cnn_alone():
    network = listening("compact")
    judged = predict(network, prepare(noise(10), ELECTRODES, COMPACT), np.array([2]))
    np.testing.assert_allclose(judged.probabilities, judged.without_context, atol=1e-6)


def test_weights_survive_storage_and_an_added_class():
    network = listening("compact")
    before = judge(network, noise(10)).probabilities
    wider = with_classes(load_network(dump_network(network)), (*MODEL_CLASSES, "birds"), 1)
    after = judge(wider, noise(10)).probabilities
    assert after.shape == (5, 7)
    np.testing.assert_allclose(after[:, :6] / (1 - after[:, 6:]), before, atol=1e-5)


def test_a_rare_class_is_drawn_about_as_often_as_a_common_one():
    label = np.repeat([0, 1], [50, 5000])
    chances = sampling_probabilities(
        np.eye(2, dtype=np.float32)[label], np.ones(len(label), np.float32)
    )
    assert chances[label == 0].sum() == pytest.approx(0.5, abs=0.02)


def test_in_training_a_class_is_drawn_by_the_square_root_of_its_count():
    label = np.repeat([0, 1], [100, 8100])
    training_set = TrainingSet(
        np.eye(2, dtype=np.float32)[label], np.ones(len(label), np.float32), 1, 0
    )
    assert training_set.draw_probabilities[label == 0].sum() == pytest.approx(0.1, abs=0.005)


def planted(kind, seed):
    """Spikes or a wave at 1-2 Hz, on one side or both; or a background, usual or suppressed."""
    rng = np.random.default_rng(seed)
    samples_uv = noise(10, seed) * (0.1 if kind == 4 else 1)
    phase = (TIME_S * rng.uniform(1, 2) + rng.random()) % 1
    wave = (
        200 * np.exp(-(((phase - 0.5) / 0.04) ** 2)) if kind < 2 else 60 * np.sin(phase * 2 * np.pi)
    )
    sides = rng.permutation([["f7", "f3"], ["f8", "f4"]])[: 1 + kind % 2] if kind < 4 else []
    for name in np.ravel(sides):
        samples_uv[ELECTRODES.index(name)] += wave
    return windows_at(prepare(samples_uv, ELECTRODES, COMPACT), np.array([2]))[0]


@pytest.mark.slow
def test_compact_tells_sides_and_rhythm_and_amplitude_apart():
    kinds = np.arange(180) % 6
    windows = np.stack([planted(kind, seed) for seed, kind in enumerate(kinds)])
    network = new_network("compact", MODEL_CLASSES, 0)
    targets = np.eye(6, dtype=np.float32)[kinds[:120]]
    fit_cnn(
        network, windows[:120], TrainingSet(targets, np.ones(120, np.float32), steps=120, seed=0)
    )
    features, usable = features_of(network, windows[120:])
    context = np.repeat(np.arange(60)[:, None], 31, axis=1)
    predicted = predict_from_features(network, features, usable, context).probabilities.argmax(1)
    assert np.mean(predicted == kinds[120:]) >= 0.95


@pytest.mark.slow
def test_the_bilstm_learns_what_only_the_context_shows():
    network = new_network("compact", "ab", 0)
    label = np.arange(1200) // 100 % 2
    features = np.random.default_rng(0).normal(0, 1, (1200, network.width)).astype(np.float32)
    features[:, :8] += label[:, None] * 0.7
    usable = np.ones(1200, bool)
    context = (np.arange(1200)[:, None] + np.arange(-15, 16)).clip(0, 1199)
    training_set = TrainingSet(
        np.eye(2, dtype=np.float32)[label[:800]], np.ones(800, np.float32), 100, 0
    )
    fit_bilstm(network, features, usable, context[:800], training_set)
    alone = np.where(np.arange(31) == 15, context, -1)
    right = [
        np.mean(
            predict_from_features(network, features, usable, rows[800:]).probabilities.argmax(1)
            == label[800:]
        )
        for rows in (alone, context)
    ]
    assert right[1] > right[0] + 0.08
