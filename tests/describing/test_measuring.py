import numpy as np
import pyarrow.parquet as pq
import pytest

from benchmarks.descriptors import LABELS, known_windows
from smile_core.electrodes import ELECTRODES, SCALP
from smile_workers.describing.proposing import measure
from smile_workers.simulator import head
from tests.support.data import real_data

TIMES_S = np.arange(2000) / 200
SHARP = ((0, 0.025, -1), (0.08, 0.04, 0.5), (0.22, 0.07, -0.3))
BLUNT = ((0, 0.07, -1), (0.2, 0.09, 0.5))
POLYPHASIC = tuple((0.07 * n, 0.02, (-1) ** (n + 1) * (1 - 0.1 * n)) for n in range(6))
QRS = ((0, 0.012, 1), (0.03, 0.012, -0.4), (0.25, 0.05, 0.15))
LEFT_TEMPORAL = head.unit_bipolar(head.focal((-1, 0), 0.6))


def train(times_s, phases):
    since_s = TIMES_S[:, None] - times_s
    return sum(h * np.exp(-0.5 * ((since_s - at) / w) ** 2).sum(axis=1) for at, w, h in phases)


def eeg(field=LEFT_TEMPORAL, source=0 * TIMES_S):
    return np.random.default_rng(0).normal(0, 5, (19, 2000)).astype("f4") + head.project(
        field, source
    )


@pytest.mark.parametrize("phases", [SHARP, BLUNT, POLYPHASIC])
@pytest.mark.parametrize("rate_hz", [0.6, 1.0, 1.6])
def test_each_jittered_discharge_gets_one_tick(phases, rate_hz):
    times_s = np.arange(0.4, 9.5, 1 / rate_hz)
    times_s += np.random.default_rng(1).uniform(-0.07, 0.07, len(times_s)) / rate_hz
    found = measure(eeg(source=60 * train(times_s, phases)), SCALP, "LPD")
    assert found.ticks_s == pytest.approx(times_s + 0.1, abs=0.25)
    assert found.frequency_hz == pytest.approx(rate_hz, rel=0.08)
    assert (found.side, found.region, found.voltage) == ("left", "temporal", "medium")


@pytest.mark.parametrize("has_ekg", [True, False])
def test_a_heartbeat_larger_than_the_discharges_is_not_counted(has_ekg):
    heart = train(np.arange(0.2, 10, 0.62), QRS)
    beating = head.project(head.unit_bipolar(head.RIGHTWARD), 80 * heart)

    def measured(samples_uv):
        samples_uv = np.vstack([samples_uv + beating, 900 * heart]).astype("f4")
        return measure(samples_uv[: 19 + has_ekg], ELECTRODES[: 19 + has_ekg], "lpd")

    discharges = eeg(source=40 * train(np.arange(0.5, 10, 1.25), SHARP))
    assert measured(discharges).frequency_hz == pytest.approx(0.8, abs=0.05)
    assert measured(eeg()).frequency_hz is None


def test_a_harmonic_as_large_as_the_fundamental_is_not_the_rate():
    wave = 40 * (np.sin(2 * np.pi * 1.2 * TIMES_S) + np.sin(2 * np.pi * 2.4 * TIMES_S))
    found = measure(eeg(head.unit_bipolar(head.bilateral((0.4, 0.9), 0.8)), wave), SCALP, "grda")
    assert (found.frequency_hz, found.side, found.region) == (
        pytest.approx(1.2, abs=0.05),
        None,
        "frontal",
    )


def test_voltage_is_from_peak_to_trough_despite_a_gap_and_a_loose_electrode():
    samples_uv = eeg(LEFT_TEMPORAL[head.MIRROR], 100 * np.sin(2 * np.pi * 2 * TIMES_S))
    samples_uv[SCALP.index("p3")] += 5000 * np.sin(2 * np.pi * 0.9 * TIMES_S)
    samples_uv[:, 800:1200] = np.nan
    found = measure(samples_uv, SCALP, "lrda")
    assert (found.frequency_hz, found.side) == (pytest.approx(2, abs=0.05), "right")
    assert (found.voltage_uv, found.voltage) == (pytest.approx(200, rel=0.1), "high")
    assert not [tick for tick in found.ticks_s if 4.05 < tick < 5.95]


def test_a_reduced_set_of_derivations_is_enough():
    samples_uv = dict(zip(SCALP, eeg(source=60 * train(np.arange(0.5, 10), SHARP)), strict=True))
    pairs = [("fp1", "t3"), ("t3", "o1"), ("fp2", "t4"), ("t4", "o2")]
    rows = np.array([samples_uv[first] - samples_uv[second] for first, second in pairs])
    found = measure(rows, ["-".join(pair) for pair in pairs], "lpd")
    assert (found.frequency_hz, found.side) == (pytest.approx(1, abs=0.05), "left")


@pytest.mark.parametrize("label", ["seizure", *LABELS, "other"])
def test_it_abstains_on_noise_flat_signal_and_gaps(label):
    for samples_uv in (eeg(), eeg() * 0, eeg() * np.nan, eeg()[:, :400]):
        found = measure(samples_uv, SCALP, label)
        assert (found.frequency_hz, found.side, found.ticks_s) == (None, None, ())
        assert found.reason


@pytest.mark.slow
def test_most_simulated_rates_are_recovered():
    windows = [each for label in LABELS for each in known_windows("usual", label, 6, seed=1)]
    found = [measure(each.samples_uv, each.channels, each.label) for each in windows]
    errors = [(f.frequency_hz or 0) - w.frequency_hz for f, w in zip(found, windows, strict=True)]
    assert np.mean(np.abs(errors) <= 0.25) >= 0.8


@pytest.mark.parametrize(
    ("clip", "label", "ticks", "side"),
    [("icu02", "lpd", 9, "right"), ("icu11", "gpd", 7, None), ("icu18", "lpd", 7, "right")],
)
def test_plain_real_discharges_are_counted(clip, label, ticks, side):
    """The counts are model-labelled, from plots of the clips."""
    table = pq.read_table(real_data(f"icu/{clip}/{clip}_20000101_000000.parquet"))
    samples_uv = np.array([table[name].to_numpy()[4000:6000] for name in SCALP], "f4")
    found = measure(samples_uv, SCALP, label)
    assert (len(found.ticks_s), found.side) == (ticks, side)


def test_faint_real_discharges_under_muscle_keep_their_side():
    """The side is model-labelled, from plots of the clip."""
    table = pq.read_table(real_data("icu/icu12/icu12_20000101_000000.parquet"))
    samples_uv = np.array([table[name].to_numpy() for name in SCALP], "f4")
    sides = {measure(samples_uv[:, at : at + 2000], SCALP, "lpd").side for at in (2400, 5600, 6000)}
    assert sides == {"left"}


def test_with_no_rhythm_only_a_clear_side_is_proposed():
    found = measure(eeg() * np.where(LEFT_TEMPORAL > 0.2, 3, 1)[:, None], SCALP, "lrda")
    assert (found.side, found.frequency_hz) == ("left", None)
