"""A CNN+BiLSTM as one ONNX file, with its model card (Mitchell et al. 2019).

The card is built from counts and figures alone, so no id or free text of the home can get in.
"""

from importlib.metadata import version
from typing import Any

from sqlalchemy.orm import Session

from smile_backend.accounts.audit import record
from smile_backend.home import Home
from smile_backend.models.comparison import latest_comparison
from smile_backend.models.day_zero import day_zero_model
from smile_backend.models.registry import get_model
from smile_backend.models.schemas import Scores
from smile_backend.models.tables import Model
from smile_core.errors import InvalidError
from smile_workers.models.interface import weights_path
from smile_workers.models.kinds import DEFAULT_KIND

_COUNTS = ("patients", "voted_segments", "spread_segments")
_VOTES = {
    "test": "Test patients",
    "audited": "Test patients, random audits",
    "validation": "Validation patients",
}
_LIMITS = (
    "For research. It is not a medical device, and must not guide a patient's care.",
    "It reads scalp EEG of the 10-20 system, in the four longitudinal bipolar chains. It was not "
    "made for newborns or for intracranial EEG, and it counts artifact as Other.",
    "Its scores hold for patients and recorders like those that they were measured on. Measure "
    "it on your own labels before you rely on it.",
)


def export_model(home: Home, model_id: int) -> tuple[bytes, dict[str, Any]]:
    """The file, and the card that it holds."""
    day_zero_model(home)
    with home.read() as session:
        model = get_model(session, model_id)
        if model.kind != DEFAULT_KIND:
            raise InvalidError(
                f"Model {model_id} is of the kind {model.kind}, and only a {DEFAULT_KIND} can be "
                "written as ONNX. Choose one from `smile models list`."
            )
        card = _card(session, model)
    from smile_workers.models.cnn_bilstm.exporting import export_onnx

    weights = home.store.read_bytes(weights_path(model.stored))
    content = export_onnx(weights, card, card_text(card))
    with home.write() as session:
        record(session, None, "export.model", str(model_id))
    return content, card


def _card(session: Session, model: Model) -> dict[str, Any]:
    line = [model]
    while line[0].parent_id is not None:
        line.insert(0, session.get_one(Model, line[0].parent_id))
    scores = Scores.model_validate(model.scores).model_dump(mode="json", include=set(_VOTES))
    measured = {name: figures for name, figures in scores.items() if figures}
    # The shipped model is never scored in training, but a comparison may have scored it.
    compared = comparison.rows if (comparison := latest_comparison(session)) else []
    for row in compared:
        if row.model == model.id and row.figures:
            measured.setdefault("test", row.figures.model_dump(mode="json"))
    warned = {
        "It has learned from no real EEG.": not model.seen_real_eeg,
        "It was scored on no test patient of the home that it comes from.": "test" not in measured,
        "It learned from a patient who has since been erased.": model.seen_erased_patient,
        "Weights can retain traces of the EEG that they learned from.": model.seen_real_eeg,
    }
    return {
        "model": f"CNN+BiLSTM ({model.settings['preset']})",
        "smile_version": version("smile-eeg"),
        "classes": model.classes,
        "learned_from": {
            "simulator": bool(model.settings["from_day_zero"]),
            "real_eeg": model.seen_real_eeg,
            "erased_patient": model.seen_erased_patient,
            "trainings": [
                {name: int(each.settings.get(name, 0)) for name in _COUNTS}
                for each in line
                if "patients" in each.settings
            ],
        },
        "scores": measured,
        "limits": [*(text for text, holds in warned.items() if holds), *_LIMITS],
    }


def card_text(card: dict[str, Any]) -> str:
    """As Markdown."""
    learned = card["learned_from"]
    sources = ["Smile's simulator, as the shipped model."] * learned["simulator"] + [
        f"Patients: {each['patients']:,}. Segments with votes: {each['voted_segments']:,}. "
        f"Segments with spread labels: {each['spread_segments']:,}."
        for each in learned["trainings"]
    ]
    scores = [_scored(_VOTES[name], figures) for name, figures in card["scores"].items()]
    sections = {
        "What it learned from, in order": sources,
        "Scores": scores or ["None were measured in its home."],
        "Limits": card["limits"],
    }
    lines = [
        f"# Model card: {card['model']}, from Smile {card['smile_version']}",
        f"\nIt gives each 2 s of EEG a probability for {', '.join(card['classes'])}.",
    ]
    for title, items in sections.items():
        lines += [f"\n## {title}\n", *(f"- {item}" for item in items)]
    return "\n".join(lines)


def _scored(title: str, figures: dict[str, Any]) -> str:
    macro, interval = figures["macro_f1"], figures["macro_f1_interval"]
    f1 = "not available" if macro is None else f"{macro:.3f}"
    f1 += f" (95% interval {interval[0]:.3f} to {interval[1]:.3f})" if interval else ""
    return (
        f"{title} (patients: {figures['patients']:,}; segments: {figures['segments']:,}): "
        f"macro F1 {f1}, KL divergence {figures['kl_divergence']:.3f}."
    )
