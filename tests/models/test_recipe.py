"""The recipe of a training: computed from the plan alone, stored with the model, and shown."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from smile_core.classes import MODEL_CLASSES
from smile_core.predictions import StoredModel
from smile_core.targets import Targets
from smile_workers.models.cnn_bilstm.recipe import recipe_for, recipe_table
from smile_workers.models.interface import TrainingPlan

MODEL = StoredModel("m", MODEL_CLASSES)


def plan_of(patients=30, classes=6, parent=MODEL, disputes=0, **settings):
    """600 segments with one vote each, but for `disputes` on which two raters differ."""
    rows, one_hot = np.arange(600), np.eye(6, dtype=np.float32)
    distribution, no = one_hot[rows % classes], rows < 0
    distribution[:disputes] = one_hot[:2].mean(0)
    recordings = tuple(SimpleNamespace(patient=f"p{number}") for number in range(patients))
    columns = rows * patients // 600, rows, distribution, np.ones(600), 1 + (rows < disputes)
    targets = Targets(MODEL_CLASSES, recordings, (), *columns, no, no, no)
    usual = {"preset": "compact", "steps": None, "end_to_end": False, "from_day_zero": True}
    return TrainingPlan(MODEL, parent, usual | settings, 0, targets, targets.select(no))


@pytest.mark.parametrize(
    ("plan", "scale", "reason"),
    [
        (plan_of(parent=None, from_day_zero=False, steps=5), 1, "random weights"),
        (plan_of(from_day_zero=False), 1, "this home's labels"),
        (plan_of(patients=2, from_day_zero=False, steps=5), 0.05, "Under 187 steps"),
        (plan_of(), 0.25, "shipped model"),
        (plan_of(patients=10), 0.1, "under 25 patients"),
        (plan_of(patients=2, parent=replace(MODEL, classes=("other",))), 0.25, "classes have"),
    ],
)
def test_the_learning_rate_comes_with_its_reason(plan, scale, reason):
    recipe = recipe_for(plan)
    assert recipe.learning_rate_scale == pytest.approx(scale)
    _, value, why = recipe_table(recipe, [])["rows"][1]
    assert (value, reason in why) == (f"{scale:.0%} of full", True)


def test_ample_clean_labels_fire_no_rule():
    recipe = recipe_for(plan_of())
    assert (recipe.steps, recipe.noise_rate, recipe.interpolation) == (187, 0, 1)
    assert not (recipe.replay_for or recipe.fits_band_powers or recipe.smooths_first)


def test_the_classes_that_lack_labels_are_named():
    recipe = recipe_for(plan_of(classes=4))
    assert recipe.replay_for == ["grda", "other"]
    assert recipe.reasons["replay_for"].endswith("GRDA, Other.")
    assert recipe_for(plan_of(classes=4, from_day_zero=False)).replay_for == []


def test_few_doubtful_votes_are_weighed_against_the_shipped_model_alone():
    recipe = recipe_for(plan_of(disputes=20))
    assert (recipe.noise_rate, recipe.smooths_first) == (0.5, True)
    assert recipe.interpolation == pytest.approx(620 / 2620)
    assert recipe_for(plan_of(disputes=20, from_day_zero=False)).interpolation == 1
