"""A report's tables. They word what `patients.findings` has measured, and compute nothing."""

from collections.abc import Mapping, Sequence
from datetime import timedelta

import numpy as np

from smile_backend.patients.episodes import Classified
from smile_core.burden import LABELED_PERCENT, Burden
from smile_core.descriptors import NO_PLUS, TERMS, Descriptors, Value
from smile_core.keys import SEGMENT_S
from smile_core.patient_time import Episodes, ValidTime
from smile_workers.drawing.sheets import TextTable

UNKNOWN = "not known"
MOST_EPISODES = 500


def minutes(value: float | None) -> str:
    return UNKNOWN if value is None else f"{value:,.1f} min"


def percent(share: float | None) -> str:
    """Rounding never makes a little into none, or nearly all into all."""
    if share is None:
        return UNKNOWN
    if 0 < share < 0.0005 or 0.9995 <= share < 1:
        return "<0.1%" if share < 0.5 else ">99.9%"
    return f"{share:.1%}"


def elapsed(segments: int) -> str:
    whole_min, seconds = divmod(segments * SEGMENT_S, 60)
    return f"{whole_min // 60}:{whole_min % 60:02}:{seconds:02}"


def burden_tables(burden: Burden, names: Mapping[str, str], source: str) -> list[TextTable]:
    """`names` are what people call the model classes."""
    whole, peak = burden.whole, burden.peak(burden.counted)
    classes = [
        (
            title,
            minutes(whole.class_min[name]),
            percent(whole.class_share[name]),
            whole.prevalence[name] or UNKNOWN,
        )
        for name, title in names.items()
    ]
    counted = ", ".join(names[name] for name in burden.counted if name in names)
    total = (f"Burden ({counted})", minutes(whole.burden_min), percent(whole.burden_share), "")
    thin = (
        f"Under {LABELED_PERCENT}% of valid time is labeled, so shares and absences are not known. "
        "Minutes and seizures are those of the labeled time."
    )
    absent, first_min = "none" if whole.is_labeled else UNKNOWN, burden.first_seizure_min
    facts = {
        "Valid time": minutes(whole.valid_min),
        "Judged on screen, or by an imported vote": minutes(whole.reviewed_min),
        "Unlabeled, and tied": f"{minutes(whole.unlabeled_min)}, and {minutes(whole.tied_min)}",
        "Seizures": UNKNOWN if whole.seizures is None else f"{whole.seizures:,}",
        "Time to the first seizure": absent if first_min is None else minutes(first_min),
        "Status epilepticus": {True: "yes", False: "no", None: UNKNOWN}[whole.status_epilepticus],
        "Peak hour of burden, counted from 0": absent
        if peak.hour is None
        else f"{peak.hour}, with {minutes(peak.minutes)}",
        "On the ictal-interictal continuum": minutes(whole.iic_min),
    }
    headings = ("Class", "Time", "Of valid time", "Prevalence")
    note = "" if whole.is_labeled else thin
    return [
        TextTable(
            f"Burden, by {source}", headings, (0.4, -0.2, -0.2, 0.2), [*classes, total], note
        ),
        TextTable(f"Findings, by {source}", (), (0.4, 0.6), list(facts.items())),
    ]


def patterns_of(found: Classified) -> Episodes:
    """Its episodes, but for those of Other and what counts as it."""
    is_pattern = np.array([name != "other" for name in found.counts_as])
    return found.episodes.select(is_pattern[found.episodes.label])


def episode_table(found: Classified, said: Sequence[Descriptors] | None, source: str) -> TextTable:
    """`said` is for each of `patterns_of(found)`, or None if the source gives no descriptors."""
    episodes = patterns_of(found)
    lengths, is_seizure = episodes.stop - episodes.start, np.array(found.counts_as) == "seizure"
    kept = np.sort(np.lexsort((-lengths, ~is_seizure[episodes.label]))[:MOST_EPISODES]).tolist()
    rows = [
        (
            elapsed(int(episodes.start[at])),
            _clock(found.time, int(episodes.start[at])),
            elapsed(int(lengths[at])),
            episodes.classes[episodes.label[at]],
            ", ".join(_in_words(*each) for each in said[at].items()) if said else "",
        )
        for at in kept
    ]
    note = "Onsets count from the start of the first file. Other is not listed."
    if not rows:
        note = "There is no episode of a pattern in the time that this source covers."
    elif said is None:
        note += " A model gives no descriptors."
    if len(kept) < len(episodes):
        note += (
            f" These are {len(kept)} of {len(episodes):,}: seizures first, then the longest. "
            "The export of episodes has them all."
        )
    headings = ("Onset", "Recorder's clock", "Duration", "Class", "Descriptors")
    return TextTable(
        f"Episodes, by {source}", headings, (-0.11, 0.2, -0.11, 0.12, 0.46), rows, note
    )


def _clock(time: ValidTime, position: int) -> str:
    file = time.files[time.file[np.searchsorted(time.position, position)]]
    moment = file.start + timedelta(seconds=(position - file.first) * SEGMENT_S)
    return moment.isoformat(" ", "seconds") if file.dated else f"{moment:%H:%M:%S}, no date"


def _in_words(name: str, value: Value) -> str:
    title = TERMS[name].title
    if isinstance(value, bool):
        return f"{title if name == 'birds' else title.lower()}: {'yes' if value else 'no'}"
    if name == "frequency_hz":
        return f"{value:g} Hz"
    if name == "plus":
        return "no plus" if value == NO_PLUS else f"+{value}"
    return f"{value} {name}" if name in ("voltage", "background") else str(value)
