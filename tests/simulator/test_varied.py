"""The `VARIED` cohort, and that the older ones keep their samples."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import welch

from smile_core.classes import MODEL_CLASSES
from smile_core.errors import InvalidError
from smile_core.keys import RATE_HZ
from smile_workers.simulator import head
from smile_workers.simulator.cohort import DEFAULT, RICH, UNLIKE, VARIED, Cohort, episodes
from smile_workers.simulator.scene import Site
from smile_workers.simulator.varied.patient import VariedPatient

CLEAN = Site(artifacts=0)


def drawn(label, count, duration_s=10, site=CLEAN):
    return [VariedPatient(5, n, site).episode(label, duration_s * RATE_HZ) for n in range(count)]


def recording(cohort):
    return np.hstack([part.samples_uv for part in episodes(1, 0.03, 2, cohort)])


@pytest.mark.parametrize(
    ("cohort", "rms_uv"), [(DEFAULT, 61.27333), (UNLIKE, 61.22389), (RICH, 49.92797)]
)
def test_the_older_cohorts_give_what_they_gave(cohort, rms_uv):
    assert recording(cohort)[:-1].astype(float).std() == pytest.approx(rms_uv, rel=1e-5)


def test_a_recording_repeats_and_is_not_a_default_one():
    first = recording(VARIED)
    assert (first.dtype, first.shape) == (np.float32, (20, 108 * RATE_HZ))
    assert np.array_equal(first, recording(VARIED))
    assert not np.array_equal(first, recording(replace(VARIED, patient=DEFAULT.patient)))


def test_a_fade_cannot_outlast_a_segment():
    with pytest.raises(InvalidError, match="from 0 to 2 seconds"):
        Cohort(fade_s=3)


@pytest.mark.parametrize("label", MODEL_CLASSES)
def test_episodes_are_finite_however_short_and_mostly_of_their_class(label):
    some = drawn(label, 12, duration_s=2, site=Site(artifacts=4))
    assert all(np.isfinite(each.samples_uv).all() for each in some)
    shares = np.array([each.shares for each in some])
    np.testing.assert_allclose(shares.sum(1), 1)
    assert np.mean(shares.argmax(1) == MODEL_CLASSES.index(label)) > 0.7


def test_waking_has_alpha_that_is_largest_at_the_back():
    awake = [each for each in drawn("other", 40) if each.background == "waking"]
    hz, power = welch(np.array([head.bipolar(e.samples_uv) for e in awake]), RATE_HZ, nperseg=200)
    alpha = power[..., (hz >= 8) & (hz <= 12)].mean(-1).reshape(len(awake), 4, 4).mean(1)
    theta = power[..., (hz >= 4) & (hz <= 6)].mean((1, 2))
    assert np.median(alpha[:, 2:].mean(1) / alpha[:, 0]) > 2
    assert np.median(alpha.max(1) / theta) > 2


@pytest.mark.parametrize(("lateral", "general"), [("lpd", "gpd"), ("lrda", "grda")])
def test_lateralized_patterns_are_the_more_lopsided(lateral, general):
    def lopsidedness(label):
        rms = np.array([head.bipolar(each.samples_uv).std(1) for each in drawn(label, 16)])
        left, right = rms.reshape(-1, 2, 2, 4).max((1, 3)).T
        return np.median(np.abs(np.log(left / right)))

    assert lopsidedness(lateral) > 2 * lopsidedness(general)
