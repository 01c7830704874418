"""MNE's annotations as text, in seconds from the first sample."""

from collections.abc import Iterator

from smile_backend.exports.files import File
from smile_backend.exports.selection import Selection

_HEADER = "# MNE-Annotations\n# onset, duration, description\n"
_ENCODED_TWICE = (
    "A class's name has letters outside ASCII. They are written so that mne.read_annotations "
    "gives them back (on Windows, set PYTHONUTF8=1), and look wrong in other programs. "
    "For those, export BIDS."
)


def files(selection: Selection) -> Iterator[File]:
    for tally in selection.tallies():
        lines = (f"{e.onset_s},{e.duration_s},{e.description}\n" for e in tally.events())
        yield File(f"{tally.recording.id}.txt", iter([_encoded(_HEADER + "".join(lines))]))


def warnings(selection: Selection) -> list[str]:
    if all(row.name.isascii() for row in selection.classes):
        return []
    events = (event for tally in selection.tallies() for event in tally.events())
    return [] if all(event.label.isascii() for event in events) else [_ENCODED_TWICE]


def _encoded(text: str) -> bytes:
    """MNE 1.13 reads the file as text, has NumPy turn that into Latin-1 bytes, and decodes those
    as UTF-8. So it fails on plain UTF-8, and on the files that it writes itself. This undoes its
    three steps, and leaves ASCII as it is.
    """
    return text.encode().decode("latin-1").encode()
