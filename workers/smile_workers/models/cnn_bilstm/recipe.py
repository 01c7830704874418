"""Every choice that a training makes before it reads any signal, and how users are told of it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from smile_core.classes import MODEL_CLASSES
from smile_core.label_noise import label_noise_rate
from smile_workers.models.cnn_bilstm.presets import PRESETS
from smile_workers.models.interface import TrainingPlan

ENOUGH_LABELS = 20
FINE_TUNING_SCALE = 0.25
_LEAST_SCALE = 0.05
_MAX_CONTEXT_STEPS = 600
_FEW_VOTES = 5000
_FEW_LABELS = 300
_DAY_ZERO_VOTES = 2000  # The day-zero weights count as this many noisy votes.
_HIGH_NOISE_RATE = 0.1


@dataclass(frozen=True)
class TrainingRecipe:
    output_only: bool
    """Only the CNN's output layer is fitted, so steps, learning rate and context do not apply."""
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
    smooths_first: bool
    """Plain smoothing is the context, unless a trained one beats it on validation patients."""
    interpolation: float
    """λ of θ = θ_parent + λ (θ_trained - θ_parent). At 1 the trained weights stand."""
    reasons: dict[str, str]
    """Why, in plain words, for each field above that a rule decides."""

    def as_applied(self) -> "TrainingRecipe":
        """What is stored and shown: fitting the output layer alone makes fewer choices."""
        if not self.output_only:
            return self
        reasons = {name: self.reasons[name] for name in ("output_only", "noise_rate", "replay_for")}
        unused = replace(self, steps=0, context_steps=0, learning_rate_scale=0, smooths_first=False)
        return replace(unused, reasons=reasons)


def recipe_for(plan: TrainingPlan) -> TrainingRecipe:
    """A pure function of the plan's settings, parent and targets."""
    targets, preset = plan.training, PRESETS[plan.settings["preset"]]
    from_day_zero, votes = plan.settings["from_day_zero"], int(targets.votes.sum())
    examples = round(np.where(targets.spread, targets.weight, 1).sum())
    usual_steps = preset.steps_for(examples)
    steps = plan.settings["steps"] or usual_steps
    estimate = label_noise_rate(targets)
    guessed = float(np.mean((estimate or 0) * (targets.votes <= 1)))
    is_doubtful = guessed > _HIGH_NOISE_RATE and votes < _FEW_VOTES
    labels = dict(zip(targets.classes, targets.weight @ targets.distribution, strict=True))
    lacking = [n for n in MODEL_CLASSES if from_day_zero and labels[n] < ENOUGH_LABELS]
    output_only, why_layers = _output_only(plan)
    same_task = plan.parent is not None and plan.parent.classes == plan.model.classes
    interpolates = is_doubtful and same_task and from_day_zero and not output_only
    scale, why_scale = _learning_rate_scale(plan, steps, usual_steps)
    end_to_end = plan.settings["end_to_end"]
    doubt = f"Votes: {votes:,}. Labels likely to be slips: {guessed:.0%}."
    return TrainingRecipe(
        output_only=output_only,
        steps=steps,
        context_steps=steps if end_to_end else min(steps // 2 + 1, _MAX_CONTEXT_STEPS),
        windows=min(preset.max_windows, steps * preset.batch),
        learning_rate_scale=scale,
        noise_rate=estimate or 0.0,
        replay_for=lacking,
        smooths_first=is_doubtful and not end_to_end,
        interpolation=votes / (votes + _DAY_ZERO_VOTES) if interpolates else 1.0,
        reasons={
            "output_only": why_layers,
            "steps": f"Set by you. These labels call for {usual_steps:,}."
            if plan.settings["steps"]
            else f"Labeled examples: {examples:,}.",
            "learning_rate_scale": why_scale,
            "noise_rate": "Too few segments have two votes to tell."
            if estimate is None
            else "From how often two votes on one segment agree.",
            "replay_for": _why_replay(from_day_zero, lacking),
            "smooths_first": f"{doubt} Over {_HIGH_NOISE_RATE:.0%} with under {_FEW_VOTES:,} "
            "votes is too doubtful to learn context from.",
            "interpolation": f"The shipped model counts as {_DAY_ZERO_VOTES:,} doubtful votes."
            if interpolates
            else "Only few, doubtful votes are weighed against the shipped model.",
        },
    )


def _output_only(plan: TrainingPlan) -> tuple[bool, str]:
    if not plan.settings["from_day_zero"]:
        return False, "It does not descend from the shipped model."
    if plan.settings["steps"]:
        return False, "The steps were set, and only the whole network takes steps."
    if plan.settings["end_to_end"]:
        return False, "You asked for end-to-end training."
    if set(plan.model.classes) != set(MODEL_CLASSES):
        return False, "This home has a class that the shipped model does not know."
    labels = round(float(plan.training.weight.sum()))
    why = f"The whole network needs {_FEW_LABELS:,} labels. Labels: {labels:,}."
    return labels < _FEW_LABELS, why


def _learning_rate_scale(plan: TrainingPlan, steps: int, usual_steps: int) -> tuple[float, str]:
    if plan.parent is None:
        return 1.0, "It starts from random weights."
    scale, why = 1.0, "The parent learned only from this home's labels."
    if plan.settings["from_day_zero"]:
        scale, why = FINE_TUNING_SCALE, "To keep what the shipped model knows."
    if steps / usual_steps < scale:
        why = f"Under {usual_steps:,} steps could not learn again what the parent knows."
        return max(steps / usual_steps, _LEAST_SCALE), why
    return scale, why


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
        "output_only": ("What learned", "Last layer" if recipe.output_only else "Whole network"),
        "steps": ("Steps", f"{recipe.steps:,}"),
        "learning_rate_scale": ("Learning rate", f"{recipe.learning_rate_scale:.0%} of full"),
        "noise_rate": ("Raters' slips allowed for", f"{recipe.noise_rate:.0%}"),
        "replay_for": ("Simulated examples", "Mixed in" if recipe.replay_for else "None"),
        "smooths_first": ("Context", "Plain smoothing" if recipe.smooths_first else "Learned"),
        "interpolation": ("Share of the change kept", f"{recipe.interpolation:.0%}"),
    }
    return {
        "title": "How it was trained",
        "columns": ["Choice", "Value", "Why"],
        "rows": [[*rows[name], why] for name, why in recipe.reasons.items()],
        "note": " ".join(verdicts),
    }
