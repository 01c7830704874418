"""Each class has the property that defines it, measured on the samples."""

from functools import cache

import numpy as np
import pytest
from scipy import signal, stats

from smile_core.classes import MODEL_CLASSES
from smile_core.electrodes import SCALP
from smile_core.keys import RATE_HZ
from smile_workers.simulator import head
from smile_workers.simulator.patient import SimulatedPatient
from smile_workers.simulator.scene import Site

CLEAN = Site(artifacts=0, salience=2.5)


@cache
def examples(label):
    return [SimulatedPatient(5, number, CLEAN).episode(label, 40 * RATE_HZ) for number in range(30)]


def strongest(episode):
    rows = head.bipolar(episode.samples_uv)
    return rows[rows.std(axis=1).argmax()]


def spectrum(row):
    return signal.welch(row, RATE_HZ, nperseg=4 * RATE_HZ)


def asymmetry(episode):
    by_chain = head.bipolar(episode.samples_uv).var(axis=1).reshape(4, 4).sum(axis=1)
    left, right = by_chain[0::2].sum(), by_chain[1::2].sum()
    return (max(left, right) / min(left, right)) ** 0.5


def repetition(row):
    """How well the row matches itself a cycle later, at 0.4-4 Hz."""
    lagged = signal.correlate(row, row)[len(row) - 1 :] / (row @ row)
    first_trough = np.argmax(lagged < 0)
    return lagged[max(first_trough, RATE_HZ // 4) : 5 * RATE_HZ // 2].max()


def median(measure, label):
    return np.median([measure(episode) for episode in examples(label)])


@pytest.mark.slow
@pytest.mark.parametrize(("lateral", "general"), [("lpd", "gpd"), ("lrda", "grda")])
def test_lateralized_patterns_are_larger_on_one_side_and_generalized_ones_are_not(lateral, general):
    assert np.quantile([asymmetry(each) for each in examples(lateral)], 0.15) > 1.4
    assert np.quantile([asymmetry(each) for each in examples(general)], 0.85) < 1.4


@pytest.mark.parametrize("label", ["lpd", "gpd"])
def test_periodic_discharges_come_at_nearly_regular_intervals_up_to_2_5_hz(label):
    intervals = [np.diff([d.time_s for d in each.discharges]) for each in examples(label)]
    assert all(len(each) >= 6 for each in intervals)
    assert np.mean([1 / each.mean() <= 2.5 for each in intervals]) > 0.9
    assert np.median([each.std() / each.mean() for each in intervals]) < 0.3


@pytest.mark.parametrize(("periodic", "rhythmic"), [("lpd", "lrda"), ("gpd", "grda")])
def test_discharges_have_pauses_between_them_and_rhythmic_waves_have_none(periodic, rhythmic):
    def peakedness(episode):
        return stats.kurtosis(strongest(episode))

    assert median(peakedness, periodic) > 1.5
    assert median(peakedness, rhythmic) < 0.7


@pytest.mark.parametrize("label", ["lrda", "grda"])
def test_rhythmic_delta_repeats_at_0_5_to_4_hz_and_other_activity_does_not(label):
    for episode in examples(label):
        hz, power = spectrum(strongest(episode))
        assert 0.5 <= hz[power.argmax()] <= 4
    assert median(lambda each: repetition(strongest(each)), label) > 0.5
    assert median(lambda each: repetition(strongest(each)), "other") < 0.25


@pytest.mark.slow
def test_a_seizure_evolves_in_rate_or_has_discharges_over_2_5_hz():
    def is_seizure(episode):
        rates = []
        for part in np.split(strongest(episode), 5):
            hz, power = spectrum(part)
            rates.append(hz[(power * hz).argmax()])
        return max(rates) - min(rates) >= 1 or len(episode.discharges) / episode.duration_s > 2.5

    assert np.mean([is_seizure(each) for each in examples("seizure")]) > 0.9
    assert np.mean([is_seizure(each) for each in examples("grda")]) < 0.35


def test_seizures_grow_after_their_onset():
    def growth(episode):
        sizes = [part.std() for part in np.split(strongest(episode), 10)]
        return np.mean(sizes[5:8]) / sizes[0]

    assert median(growth, "seizure") > 1.3
    assert median(growth, "lrda") < 1.2


@pytest.mark.parametrize("label", ["lpd", "gpd"])
def test_each_discharge_is_surface_negative_at_its_stated_time_and_place(label):
    stated, found = [], []
    for episode in examples(label):
        for discharge in episode.discharges:
            row = SCALP.index(discharge.electrode)
            stated.append(discharge.peak_uv[row])
            found.append(episode.samples_uv[row, round(discharge.time_s * RATE_HZ)])
    assert max(stated) < 0
    assert np.mean(np.array(found) < 0) > 0.97
    assert np.median(np.divide(found, stated)) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("label", MODEL_CLASSES)
def test_shares_lead_with_the_label_and_are_split_for_borderline_patterns(label):
    shares = np.array([each.shares for each in examples(label)])
    np.testing.assert_allclose(shares.sum(axis=1), 1)
    assert np.mean(shares.argmax(axis=1) == MODEL_CLASSES.index(label)) > 0.85
    assert np.ptp(shares.max(axis=1)) > 0.1


def test_a_patients_episodes_are_more_alike_than_those_of_different_patients():
    def field(episode):
        return np.mean([discharge.peak_uv for discharge in episode.discharges], axis=0)

    first = [field(each) for each in examples("lpd")[:8]]
    later = [
        field(SimulatedPatient(5, n, CLEAN).episode("lpd", 4000, onset_s=600)) for n in range(8)
    ]
    alike = np.corrcoef(first, later)[:8, 8:]
    assert np.median(alike.diagonal()) > 0.95
    assert np.median(alike) < 0.7
