"""BIDS: an `events.tsv` and its JSON sidecar for each recording."""

from collections.abc import Iterator

from smile_backend.exports.bids_tree import Tree, TreePlace, description, json_file
from smile_backend.exports.files import File, delimited
from smile_backend.exports.formats import edf
from smile_backend.exports.selection import Selection
from smile_backend.exports.signal import usual_spelling
from smile_backend.exports.tallies import Tally
from smile_core.electrodes import EKG
from smile_core.keys import RATE_HZ

_COLUMNS = ("onset", "duration", "trial_type", "source", "recording")


def files(selection: Selection) -> Iterator[File]:
    for tally in selection.tallies():
        yield from _events(tally, f"{tally.recording.id}_events")


def tree_files(selection: Selection, tree: Tree) -> Iterator[File]:
    subjects = set()
    for tally in selection.tallies():
        if place := tree.places.get(tally.recording.id):  # Else it came in after the request.
            subjects.add(place.subject)
            yield from _events(tally, place.path("events"))
            if selection.request.with_eeg:
                yield from _signal(selection, tally, place)
    if subjects:
        rows = [(subject,) for subject in sorted(subjects)]
        yield File("participants.tsv", delimited(["participant_id"], [rows], tabs=True))
        yield description("EEG labels")


def _events(tally: Tally, stem: str) -> Iterator[File]:
    rows = [
        (e.onset_s, e.duration_s, e.label, e.source.value, tally.recording.id)
        for e in tally.events()
    ]
    yield File(f"{stem}.tsv", delimited(_COLUMNS, [rows], tabs=True))
    yield json_file(f"{stem}.json", _sidecar(tally))


def _signal(selection: Selection, tally: Tally, place: TreePlace) -> Iterator[File]:
    yield File(place.path(f"{place.datatype}.edf"), edf.content(selection, tally))
    rows = [
        (usual_spelling(name), "ECG" if name == EKG else "EEG", "uV")
        for name in tally.recording.channels
    ]
    yield File(place.path("channels.tsv"), delimited(("name", "type", "units"), [rows], tabs=True))
    unknown = dict.fromkeys(("EEGReference", "PowerLineFrequency", "SoftwareFilters"), "n/a")
    fields = {"TaskName": place.entities.get("task", "n/a"), "SamplingFrequency": RATE_HZ}
    yield json_file(place.path(f"{place.datatype}.json"), fields | unknown)


def _sidecar(tally: Tally) -> dict[str, object]:
    return {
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
                "accepted": "From a signed reading, whose reader did not judge it on screen.",
                "spread": "Inferred from a reviewed segment like it, not from its own votes.",
            },
        },
        "recording": {"Description": "The recording's id in Smile."},
    }
