"""The task that fits the baseline and predicts test segments with it, and stores nothing."""

from smile_core.arrays import Floats
from smile_core.errors import InvalidError
from smile_core.store import Store
from smile_core.targets import Targets
from smile_workers.models.functionals.declaration import KIND
from smile_workers.models.interface import probabilities_of


def baseline_probabilities(
    store: Store, training: Targets, validation: Targets, test: Targets
) -> Floats | str:
    """`(test segments, classes)`, or the reason why no baseline can be fitted."""
    # The backend imports this module to name the task, and must not load scikit-learn.
    from smile_workers.models.functionals.kind import fit

    try:
        model, _ = fit(store, training, validation, KIND.read_options("functionals", {}), seed=0)
    except InvalidError as error:
        return str(error)
    return probabilities_of(model, test)
