"""MNE's annotations as text, in seconds from the first sample."""

from collections.abc import Iterator

from smile_backend.exports.files import File
from smile_backend.exports.selection import Selection

_HEADER = "# MNE-Annotations\n# onset, duration, description\n"


def files(selection: Selection) -> Iterator[File]:
    for tally in selection.tallies():
        lines = (f"{e.onset_s},{e.duration_s},{e.description}\n" for e in tally.events())
        # MNE's reader fails on what is not ASCII.
        content = (_HEADER + "".join(lines)).encode("ascii", "backslashreplace")
        yield File(f"{tally.recording.id}.txt", iter([content]))
