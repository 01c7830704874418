import numpy as np
import pytest
from scipy import signal, stats

from smile_core.electrodes import ELECTRODES, SCALP
from smile_core.keys import RATE_HZ
from smile_workers.simulator import artifacts, head
from smile_workers.simulator.backgrounds import background
from smile_workers.simulator.patient import SimulatedPatient
from smile_workers.simulator.sampling import Sampler
from smile_workers.simulator.scene import Scene, Site

SAMPLES = 60 * RATE_HZ
SEEDS = range(9)


def scene(seed, **site):
    return Scene(SAMPLES, Site(**site), (-0.9, 0.1), Sampler(seed, 1), Sampler(seed, 2))


def band_power(rows, low_hz, high_hz):
    hz, power = signal.welch(rows, RATE_HZ, nperseg=2 * RATE_HZ)
    return power[..., (hz >= low_hz) & (hz <= high_hz)].sum(axis=-1)


def typical(state, measure):
    return np.median([measure(head.bipolar(background(scene(seed), state))) for seed in SEEDS])


def alone(artifact, seed=0, **site):
    samples_uv = np.zeros((len(ELECTRODES), SAMPLES), np.float32)
    samples_uv[-1] = artifacts.ekg(scene(seed))
    artifact(scene(seed, **site), samples_uv)
    return samples_uv[:-1]


def test_a_normal_background_has_posterior_alpha_and_a_slow_one_has_delta():
    def alpha_to_delta(rows):
        return band_power(rows[3::4], 8, 12).sum() / band_power(rows[3::4], 0.5, 4).sum()

    assert typical("normal", alpha_to_delta) > 0.7
    assert typical("slow", alpha_to_delta) < 0.2
    assert typical("normal", lambda r: band_power(r[3], 8, 12) / band_power(r[0], 8, 12)) > 1.5


def test_suppression_stays_under_10_microvolts():
    assert typical("suppressed", lambda rows: np.median(np.ptp(rows[:, :RATE_HZ], axis=1))) < 10


def test_burst_suppression_is_suppressed_for_half_the_time_or_more():
    def suppressed_share(rows):
        sizes = rows.reshape(16, -1, RATE_HZ // 2).std(axis=2).mean(axis=0)
        return np.mean(sizes < 0.15 * sizes.max())

    assert 0.5 <= typical("burst-suppression", suppressed_share) < 0.95
    assert typical("slow", suppressed_share) < 0.05


def test_an_asymmetric_background_is_slower_over_the_lesion():
    def left_to_right(rows):
        slowness = band_power(rows, 0.5, 4) / band_power(rows, 8, 20)
        return slowness[:4].mean() / slowness[4:8].mean()

    assert typical("asymmetric", left_to_right) > 1.4
    assert typical("slow", left_to_right) == pytest.approx(1, abs=0.3)


def test_sleep_has_spindles():
    def spindling(rows):
        return band_power(rows[8:], 11.5, 14.5).sum() / band_power(rows[8:], 16, 19).sum()

    assert typical("sleep", spindling) > 2 * typical("slow", spindling)


def test_muscle_is_fast_and_spares_the_vertex():
    samples_uv = alone(artifacts.muscle)
    assert band_power(samples_uv, 20, 100).sum() > 5 * band_power(samples_uv, 0, 13).sum()
    assert samples_uv[SCALP.index("cz")].std() < 0.1 * samples_uv.std(axis=1).max()


def test_blinks_are_positive_at_the_forehead():
    samples_uv = alone(artifacts.blinks)
    assert SCALP[samples_uv.max(axis=1).argmax()] in ("fp1", "fp2")
    assert stats.skew(samples_uv[SCALP.index("fp1")]) > 0.5


def test_a_pop_has_no_field():
    assert np.count_nonzero(alone(artifacts.pops).any(axis=1)) == 1


def test_movement_is_slow_and_comes_and_goes():
    samples_uv = alone(artifacts.movement)
    assert band_power(samples_uv, 0, 8).sum() > 5 * band_power(samples_uv, 13, 100).sum()
    assert 0.3 < np.mean(samples_uv[0] == 0) < 1


def test_the_heartbeat_artifact_keeps_time_with_the_ekg():
    leaked = alone(artifacts.heartbeat)[SCALP.index("t3")]
    assert abs(np.corrcoef(leaked, artifacts.ekg(scene(0)))[0, 1]) > 0.99


@pytest.mark.parametrize("mains_hz", [50, 60])
def test_mains_hum_has_the_sites_frequency(mains_hz):
    hz, power = signal.welch(alone(artifacts.mains, mains_hz=mains_hz)[0], RATE_HZ, nperseg=RATE_HZ)
    assert hz[power.argmax()] == mains_hz


def test_some_episodes_have_a_dead_lead_unless_the_site_has_no_artifacts():
    def dead_leads(site):
        drawn = (SimulatedPatient(1, number, site).episode("other", 400) for number in range(60))
        return sum(not each.samples_uv.any(axis=1).all() for each in drawn)

    assert dead_leads(Site(artifacts=4)) > 0
    assert dead_leads(Site(artifacts=0)) == 0


def test_a_sites_high_pass_filter_takes_slow_waves_only():
    plain, filtered = (
        SimulatedPatient(1, 0, Site(artifacts=0, high_pass_hz=hz))
        .episode("grda", SAMPLES)
        .samples_uv[0]
        for hz in (0, 3)
    )
    assert band_power(filtered, 0.5, 1) < 0.25 * band_power(plain, 0.5, 1)
    assert band_power(filtered, 30, 60) == pytest.approx(band_power(plain, 30, 60), rel=0.03)
