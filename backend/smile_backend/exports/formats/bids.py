"""BIDS: an `events.tsv` and its JSON sidecar for each recording."""

import json
from collections.abc import Iterator

from smile_backend.exports.files import File, delimited
from smile_backend.exports.selection import Selection
from smile_backend.exports.tallies import Tally

_COLUMNS = ("onset", "duration", "trial_type", "source", "recording")


def files(selection: Selection) -> Iterator[File]:
    for tally in selection.tallies():
        name = tally.recording.id
        rows = [
            (e.onset_s, e.duration_s, e.label, "spread" if e.spread else "votes", name)
            for e in tally.events()
        ]
        yield File(f"{name}_events.tsv", delimited(_COLUMNS, [rows], tabs=True))
        yield File(f"{name}_events.json", iter([_sidecar(tally)]))


def _sidecar(tally: Tally) -> bytes:
    columns = {
        "onset": {"Description": "Time from the recording's first sample.", "Units": "s"},
        "duration": {"Description": "Length of the event.", "Units": "s"},
        "trial_type": {
            "Description": "The class of the EEG.",
            "Levels": {row.name: row.definition or row.name for row in tally.classes},
        },
        "source": {
            "Description": "Where the class comes from.",
            "Levels": {
                "votes": "The class that the raters' votes decide.",
                "spread": "Inferred from a reviewed segment like it, not from its own votes.",
            },
        },
        "recording": {"Description": "The recording's id in Smile."},
    }
    return json.dumps(columns, indent=2, ensure_ascii=False).encode()
