"""In plain words, whether a forecast adds anything to "what holds now will hold then"."""

from smile_workers.models.forecast.figures import CHANCE, LEAST_ONSETS, AtHorizon


def headline(own: AtHorizon) -> str:
    if own.ahead_s == 0:
        return "Detects only"
    if own.onset_interval is None:
        return "Too few onsets to judge"
    return "Foresees onsets" if own.foresees_onsets else "Not shown to foresee onsets"


def verdict(own: AtHorizon) -> str:
    """From the figures at the horizon that the model was trained for."""
    if own.auc is None:
        return "Untested: the test patients need votes both for seizure and for another class."
    if own.ahead_s == 0:
        return f"This model detects seizures, with an AUC of {own.auc:.2f}. It forecasts nothing."
    return f"{_on_onsets(own)} {_overall(own)}"


def _on_onsets(own: AtHorizon) -> str:
    if own.onset_interval is None:
        return (
            f"It is not known whether this model adds anything to persistence: that takes "
            f"{LEAST_ONSETS} voted onsets in test patients, and they have {own.onsets}. "
            "Label the EEG on both sides of where seizures begin."
        )
    low, high = own.onset_interval
    figures = f"AUC {own.onset_auc:.2f}, 95% interval {low:.2f} to {high:.2f}, {own.onsets} onsets"
    if own.foresees_onsets:
        return f"This model adds to persistence: it foresees onsets ({figures})."
    return (
        f"This model adds nothing to persistence that these votes can show: {own.ahead_s} s before "
        f"an onset it is not clearly above the {CHANCE} of chance ({figures})."
    )


def _overall(own: AtHorizon) -> str:
    if own.persistence_auc is None:
        return f"Its overall AUC of {own.auc:.2f} may come from seizures that have already begun."
    return f"Overall its AUC is {own.auc:.2f}, and that of persistence {own.persistence_auc:.2f}."
