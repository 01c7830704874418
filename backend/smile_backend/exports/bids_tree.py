"""Where each recording lies in a BIDS tree. Tools pair two trees' files by their paths alone."""

import hashlib
import json
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.metadata import version

from smile_backend.exports.files import File
from smile_backend.exports.selection import Selection
from smile_backend.ingest.layouts import BidsName
from smile_backend.recordings.dates import shifts_of
from smile_backend.recordings.tables import PSEUDONYM, Recording

_TASK = "szMonitoring"  # As in SzCORE's own sets.


@dataclass(frozen=True)
class TreePlace:
    entities: dict[str, str]
    datatype: str = "eeg"

    @property
    def subject(self) -> str:
        return f"sub-{self.entities['sub']}"

    def path(self, ending: str) -> str:
        """Of the recording's file that ends so, such as in `events.tsv`."""
        named = {key: f"{key}-{label}" for key, label in self.entities.items()}
        folders = [named[key] for key in ("sub", "ses") if key in named]
        return "/".join([*folders, self.datatype, "_".join([*named.values(), ending])])


class Tree:
    """The names do not depend on the filters of labels, so two raters' trees pair."""

    def __init__(self, selection: Selection) -> None:
        self.recordings = selection.recordings()
        with selection.home.read() as session:
            shifts = shifts_of(session)
        # A source's session is often named after its day.
        unshifted = (row for row in self.recordings if row.patient_id not in shifts)
        wanted = {row.id: place for row in unshifted if (place := _source_place(row))}
        kept = _unambiguous(self.recordings, wanted)
        self.renamed = wanted.keys() - kept.keys()
        """The recordings whose names in their source sets are another's too."""
        self.places = kept | _own_places(self.recordings, kept)

    def warnings(self) -> list[str]:
        warning = (
            f"Recordings that share a BIDS subject or run name are named by their ids, and will "
            f"not pair with their source sets: {len(self.renamed):,}, such as "
            f"{min(self.renamed, default='')}. Export them a patient or a recording at a time."
        )
        return [warning] if self.renamed else []


def description(name: str) -> File:
    fields = {
        "Name": name,
        "BIDSVersion": "1.10.0",
        "GeneratedBy": [{"Name": "Smile", "Version": version("smile-eeg")}],
    }
    return json_file("dataset_description.json", fields)


def json_file(path: str, fields: object) -> File:
    return File(path, iter([json.dumps(fields, indent=2, ensure_ascii=False).encode()]))


def _source_place(recording: Recording) -> TreePlace | None:
    name = BidsName.of(recording.source_name)
    if name is None or not name.is_recording or PSEUDONYM.fullmatch(recording.patient_id):
        return None
    return TreePlace(name.entities, name.suffix)


def _unambiguous(
    recordings: Sequence[Recording], wanted: dict[str, TreePlace]
) -> dict[str, TreePlace]:
    """Letter case tells no two names apart, as on many disks."""
    patients = defaultdict(set)
    for row in recordings:
        if row.id in wanted:
            patients[wanted[row.id].subject.lower()].add(row.patient_id)
    paths = Counter(place.path("").lower() for place in wanted.values())
    return {
        id_: place
        for id_, place in wanted.items()
        if len(patients[place.subject.lower()]) == paths[place.path("").lower()] == 1
    }


def _own_places(
    recordings: Sequence[Recording], kept: dict[str, TreePlace]
) -> dict[str, TreePlace]:
    """A label is letters and digits, so `p-1` and `p1` need a suffix to stay two subjects."""
    patients = defaultdict(set)
    for row in recordings:
        label = kept[row.id].entities["sub"].lower() if row.id in kept else _label(row.patient_id)
        patients[label].add(row.patient_id)
    places = {}
    for row in (row for row in recordings if row.id not in kept):
        subject, (_, date, time) = _label(row.patient_id), row.id.rsplit("_", 2)
        if not subject or len(patients[subject]) > 1:
            subject += hashlib.sha256(row.patient_id.encode()).hexdigest()[:8]
        entities = {"sub": subject, "ses": f"{date}T{time}", "task": _TASK, "run": "00"}
        places[row.id] = TreePlace(entities)
    return places


def _label(patient: str) -> str:
    return patient.replace("-", "")
