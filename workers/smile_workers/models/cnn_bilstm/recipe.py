"""Every choice that a training makes before it reads any signal, and how users are told of it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from smile_core.classes import MODEL_CLASSES
from smile_core.label_noise import label_noise_rate
from smile_workers.models.cnn_bilstm.presets import PRESETS
from smile_workers.models.interface import TrainingPlan, by_recording

ENOUGH_LABELS = 20
FINE_TUNING_SCALE = 0.25
_MAX_CONTEXT_STEPS = 600
_MANY_PATIENTS = 25
_FEW_VOTES = 5000
_DAY_ZERO_VOTES = 2000  # The day-zero weights count as this many noisy votes.
_HIGH_NOISE_RATE = 0.1


@dataclass(frozen=True)
class TrainingRecipe:
    steps: int
    context_steps: int
    """Of the averaging and the BiLSTM, or of the whole network when it trains end to end."""
    windows: int
    """The most that one stage reads."""
    learning_rate_scale: float
    noise_rate: float
    """The label-noise rate ε of a single vote or a spread label."""
    replay_for: list[str]
    """The classes with too few labels. If there are any, simulated examples are mixed in."""
    fits_band_powers: bool
    smooths_first: bool
    """Plain smoothing is the context, unless a trained one beats it on validation patients."""
    interpolation: float
    """λ of θ = θ_parent + λ (θ_trained - θ_parent). At 1 the trained weights stand."""
    reasons: dict[str, str]
    """Why, in plain words, for each field above that a rule decides."""


def recipe_for(plan: TrainingPlan) -> TrainingRecipe:
    """A pure function of the plan's settings, parent and targets."""
    targets, preset = plan.training, PRESETS[plan.settings["preset"]]
    from_day_zero, votes = plan.settings["from_day_zero"], int(targets.votes.sum())
    patients = len({recording.patient for recording, _ in by_recording(targets)})
    examples = round(np.where(targets.spread, targets.weight, 1).sum())
    usual_steps = preset.steps_for(examples)
    steps = plan.settings["steps"] or usual_steps
    estimate = label_noise_rate(targets)
    guessed = float(np.mean((estimate or 0) * (targets.votes <= 1)))
    is_doubtful = guessed > _HIGH_NOISE_RATE and votes < _FEW_VOTES
    same_task = plan.parent is not None and plan.parent.classes == plan.model.classes
    interpolates = is_doubtful and same_task and from_day_zero
    labels = dict(zip(targets.classes, targets.weight @ targets.distribution, strict=True))
    lacking = [n for n in MODEL_CLASSES if from_day_zero and labels[n] < ENOUGH_LABELS]
    scale, why_scale = _learning_rate_scale(plan, patients, steps, usual_steps)
    end_to_end = plan.settings["end_to_end"]
    doubt = f"Votes: {votes:,}. Labels likely to be slips: {guessed:.0%}."
    return TrainingRecipe(
        steps=steps,
        context_steps=steps if end_to_end else min(steps // 2 + 1, _MAX_CONTEXT_STEPS),
        windows=min(preset.max_windows, steps * preset.batch),
        learning_rate_scale=scale,
        noise_rate=estimate or 0.0,
        replay_for=lacking,
        fits_band_powers=patients < _MANY_PATIENTS,
        smooths_first=is_doubtful and not end_to_end,
        interpolation=votes / (votes + _DAY_ZERO_VOTES) if interpolates else 1.0,
        reasons={
            "steps": f"Set by you. These labels call for {usual_steps:,}."
            if plan.settings["steps"]
            else f"Labeled examples: {examples:,}.",
            "learning_rate_scale": why_scale,
            "noise_rate": "Too few segments have two votes to tell."
            if estimate is None
            else "From how often two votes on one segment agree.",
            "replay_for": _why_replay(from_day_zero, lacking),
            "fits_band_powers": f"They help with under {_MANY_PATIENTS} patients. "
            f"Training patients: {patients:,}.",
            "smooths_first": f"{doubt} Over {_HIGH_NOISE_RATE:.0%} with under {_FEW_VOTES:,} "
            "votes is too doubtful to learn context from.",
            "interpolation": f"The shipped model counts as {_DAY_ZERO_VOTES:,} doubtful votes."
            if interpolates
            else "Only few, doubtful votes are weighed against the shipped model.",
        },
    )


def _learning_rate_scale(
    plan: TrainingPlan, patients: int, steps: int, usual_steps: int
) -> tuple[float, str]:
    """Lower when fine-tuning, and the more so with few patients, who are soon overfitted."""
    if plan.parent is None:
        return 1.0, "It starts from random weights."
    if plan.settings["from_day_zero"]:
        why = "To keep what the shipped model knows."
    elif steps < usual_steps:
        why = f"Under {usual_steps:,} steps could not learn again what the parent knows."
    else:
        return 1.0, "The parent learned only from this home's labels."
    if plan.parent.classes != plan.model.classes:
        return FINE_TUNING_SCALE, f"{why} The classes have changed."
    if patients >= _MANY_PATIENTS:
        return FINE_TUNING_SCALE, why
    scale = FINE_TUNING_SCALE * max(patients / _MANY_PATIENTS, 0.2)
    return scale, f"{why} Lower still with under {_MANY_PATIENTS} patients."


def _why_replay(from_day_zero: bool, lacking: list[str]) -> str:
    if not from_day_zero:
        return "It does not descend from the shipped model."
    if not lacking:
        return f"Every class has {ENOUGH_LABELS} labels or more."
    names = ", ".join(n.upper() if n not in ("seizure", "other") else n.title() for n in lacking)
    return f"So that it does not forget classes with under {ENOUGH_LABELS} labels: {names}."


def recipe_table(recipe: TrainingRecipe, verdicts: list[str]) -> dict[str, Any]:
    """For the command and the Models page. `verdicts` say what the validation patients decided."""
    rows = {
        "steps": ("Steps", f"{recipe.steps:,}"),
        "learning_rate_scale": ("Learning rate", f"{recipe.learning_rate_scale:.0%} of full"),
        "noise_rate": ("Raters' slips allowed for", f"{recipe.noise_rate:.0%}"),
        "replay_for": ("Simulated examples", "Mixed in" if recipe.replay_for else "None"),
        "fits_band_powers": ("Band powers", "Fitted" if recipe.fits_band_powers else "Not fitted"),
        "smooths_first": ("Context", "Plain smoothing" if recipe.smooths_first else "Learned"),
        "interpolation": ("Share of the change kept", f"{recipe.interpolation:.0%}"),
    }
    return {
        "title": "How it was trained",
        "columns": ["Choice", "Value", "Why"],
        "rows": [[*row, recipe.reasons[name]] for name, row in rows.items()],
        "note": " ".join(verdicts),
    }
