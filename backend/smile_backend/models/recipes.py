"""From a request to train to a checked kind and settings."""

from typing import Any

from smile_backend.models.schemas import TrainOptions
from smile_backend.models.starts import Start
from smile_backend.models.tables import Model
from smile_core.errors import InvalidError
from smile_workers.models.kinds import DEFAULT_KIND, EVERY_KIND, HEAD, KINDS, OUTSIDE_KINDS


def recipe(options: TrainOptions, current: Model | None) -> tuple[str, dict[str, Any]]:
    """The kind, and the settings that hold its preset and every one of its options."""
    inherited = current if options.start == Start.CURRENT else None
    if inherited and inherited.from_outside:
        return HEAD, _head_settings(options, inherited)
    name, preset = _kind_and_preset(options, inherited)
    kind = KINDS[name]
    if options.use:
        require_classifier(name)
    if options.end_to_end and name != DEFAULT_KIND:
        raise InvalidError(f"Only {DEFAULT_KIND} trains end to end. Leave that out for {name}.")
    earlier = {each.name: inherited.settings.get(each.name) for each in kind.options if inherited}
    settings = kind.read_options(name, earlier | options.options)
    kind.require_libraries(name, settings)
    return name, {"preset": preset, **settings}


def _head_settings(options: TrainOptions, under: Model) -> dict[str, Any]:
    if (options.kind or HEAD).lower() != HEAD or options.preset or options.end_to_end:
        raise InvalidError(
            "The current model came from outside, so starting from it fits a head on its outputs. "
            "Choose no kind, preset or end-to-end training, or start from day zero."
        )
    OUTSIDE_KINDS[HEAD].read_options(HEAD, options.options)
    shared = ("name", "preset", "imports", "embedding_width")
    return {name: under.settings[name] for name in shared if name in under.settings}


def require_classifier(kind: str) -> None:
    if not EVERY_KIND[kind].classifies:
        able = ", ".join(name for name, each in KINDS.items() if each.classifies)
        raise InvalidError(
            f"A {kind} model does not classify segments, so it cannot become current. "
            f"The newest one is used as it is. These kinds can become current: {able}."
        )


def _kind_and_preset(options: TrainOptions, inherited: Model | None) -> tuple[str, str]:
    kind = (options.kind or (inherited.kind if inherited else DEFAULT_KIND)).lower()
    if kind not in KINDS:
        raise InvalidError(f"{kind[:60]!r} is not a kind of model. Use {' or '.join(KINDS)}.")
    presets = KINDS[kind].presets
    preset = (options.preset or (inherited.settings["preset"] if inherited else presets[0])).lower()
    if inherited and (inherited.kind, inherited.settings["preset"]) != (kind, preset):
        raise InvalidError(
            f"The current model is {inherited.kind} ({inherited.settings['preset']}), "
            "so another kind or preset cannot start from it. Start from scratch."
        )
    if preset not in presets:
        raise InvalidError(
            f"{preset[:60]!r} is not a preset of {kind}. Use {' or '.join(presets)}."
        )
    return kind, preset
