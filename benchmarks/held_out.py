"""Figures of predictions for held-out patients, and the interval of a difference in one."""

from collections.abc import Callable

import numpy as np
from scipy.stats import mannwhitneyu

from smile_core.arrays import Floats, Ints
from smile_core.classes import MODEL_CLASSES
from smile_core.targets import Targets
from smile_workers.models.metrics import kl_divergence

Figure = Callable[[Floats, Floats], float]
"""From the true and the predicted `(segments, classes)`."""
_SEIZURE = MODEL_CLASSES.index("seizure")
_RESAMPLES = 200


def macro_f1(truth: Floats, found: Floats) -> float:
    true, called = (np.eye(truth.shape[1])[each.argmax(1)] for each in (truth, found))
    return float(np.mean(2 * (true * called).sum(0) / (true + called).sum(0).clip(min=1)))


def mean_kl(truth: Floats, found: Floats) -> float:
    return float(kl_divergence(truth, found).mean())


def seizure_auc(truth: Floats, found: Floats) -> float:
    ictal, baseline = (found[truth[:, _SEIZURE] == each, _SEIZURE] for each in (1, 0))
    return float(mannwhitneyu(ictal, baseline).statistic / len(ictal) / len(baseline))


def top_class_share(truth: Floats, found: Floats) -> float:
    return float(np.mean(truth.argmax(1) == found.argmax(1)))


def patients_of(targets: Targets) -> Ints:
    _, patient = np.unique([each.patient for each in targets.recordings], return_inverse=True)
    return patient.take(targets.recording)


def halves(targets: Targets) -> list[Targets]:
    """Two sets of patients, alike in the class of each patient's first segment."""
    _, first, patient = np.unique(patients_of(targets), return_index=True, return_inverse=True)
    place = np.argsort(np.argsort(targets.distribution[first].argmax(1), kind="stable"))
    return [targets.select(place[patient] % 2 == half) for half in range(2)]


def compared(figure: Figure, tests: list[Targets], found: Floats, usual: Floats) -> str:
    """The figure, and a 95% bootstrap interval over patients for its difference from `usual`'s."""
    truth = np.concatenate([each.distribution for each in tests])
    if found is usual:
        return f"{figure(truth, found):.3f}"
    patient = np.concatenate([patients_of(each) for each in tests])
    own = [np.flatnonzero(patient == each) for each in np.unique(patient)]
    draws = np.random.default_rng(0).integers(len(own), size=(_RESAMPLES, len(own)))
    samples = (np.concatenate([own[at] for at in draw]) for draw in draws)
    gains = [figure(truth[s], found[s]) - figure(truth[s], usual[s]) for s in samples]
    low, high = np.quantile(gains, (0.025, 0.975))
    return f"{figure(truth, found):.3f} ({low:+.3f} to {high:+.3f})"
