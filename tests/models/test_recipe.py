"""The recipe of a training: computed from the plan alone, stored with the model, and shown."""

from dataclasses import replace

import numpy as np
import pytest

from smile_core.classes import MODEL_CLASSES
from smile_core.predictions import StoredModel
from smile_core.targets import Targets
from smile_workers.models.cnn_bilstm.recipe import recipe_for, recipe_table
from smile_workers.models.interface import TrainingPlan

MODEL = StoredModel("m", MODEL_CLASSES)


def plan_of(classes=6, parent=MODEL, disputes=0, labels=600, **settings):
    """Segments with one vote each, but for `disputes` on which two raters differ."""
    rows, one_hot = np.arange(labels), np.eye(6, dtype=np.float32)
    distribution, no = one_hot[rows % classes], rows < 0
    distribution[:disputes] = one_hot[:2].mean(0)
    columns = 0 * rows, rows, distribution, np.ones(labels), 1 + (rows < disputes)
    targets = Targets(MODEL_CLASSES, (), (), *columns, no, no, no)
    usual = {"preset": "compact", "steps": None, "end_to_end": False, "from_day_zero": True}
    return TrainingPlan(MODEL, parent, usual | settings, 0, targets, targets.select(no))


@pytest.mark.parametrize(
    ("plan", "scale", "reason"),
    [
        (plan_of(parent=None, from_day_zero=False, steps=5), 1, "random weights"),
        (plan_of(from_day_zero=False), 1, "this home's labels"),
        (plan_of(from_day_zero=False, steps=5), 0.05, "Under 187 steps"),
        (plan_of(from_day_zero=False, steps=100), 100 / 187, "Under 187 steps"),
        (plan_of(steps=100), 0.25, "shipped model"),
        (plan_of(), 0.25, "shipped model"),
    ],
)
def test_the_learning_rate_comes_with_its_reason(plan, scale, reason):
    recipe = recipe_for(plan)
    assert recipe.learning_rate_scale == pytest.approx(scale)
    _, value, why = recipe_table(recipe, [])["rows"][2]
    assert (value, reason in why) == (f"{scale:.0%} of full", True)


def test_ample_clean_labels_fire_no_rule():
    recipe = recipe_for(plan_of())
    assert (recipe.steps, recipe.noise_rate, recipe.interpolation) == (187, 0, 1)
    assert not (recipe.replay_for or recipe.output_only or recipe.smooths_first)


@pytest.mark.parametrize(
    ("plan", "reason"),
    [
        (plan_of(labels=300), "Labels: 300."),
        (plan_of(labels=50, steps=100), "steps were set"),
        (plan_of(labels=50, end_to_end=True), "end-to-end"),
        (plan_of(labels=50, from_day_zero=False), "does not descend"),
        (replace(plan_of(labels=50), model=StoredModel("m", (*MODEL_CLASSES, "birds"))), "a class"),
    ],
)
def test_the_whole_network_learns_where_its_last_layer_would_not_do(plan, reason):
    what, value, why = recipe_table(recipe_for(plan).as_applied(), [])["rows"][0]
    assert (what, value, reason in why) == ("What learned", "Whole network", True)


def test_few_labels_fit_the_last_layer_and_no_choice_is_shown_that_did_not_apply():
    recipe = recipe_for(plan_of(labels=299, disputes=20)).as_applied()
    assert (recipe.steps, recipe.interpolation, recipe.smooths_first) == (0, 1, False)
    assert [row[:2] for row in recipe_table(recipe, [])["rows"]] == [
        ["What learned", "Last layer"],
        ["Raters' slips allowed for", "50%"],
        ["Simulated examples", "None"],
    ]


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
