"""MNE's annotations as text, in seconds from the first sample."""

from collections.abc import Iterator

from smile_backend.exports.files import File
from smile_backend.exports.selection import Selection

_HEADER = "# MNE-Annotations\n# onset, duration, description\n"


def files(selection: Selection) -> Iterator[File]:
    for tally in selection.tallies():
        lines = (f"{e.onset_s},{e.duration_s},{_readable(e.description)}\n" for e in tally.events())
        yield File(f"{tally.recording.id}.txt", iter([(_HEADER + "".join(lines)).encode()]))


def _readable(text: str) -> str:
    """MNE's reader knows no quoting, and fails on what is not ASCII."""
    plain = text.encode("ascii", "backslashreplace").decode()
    return plain.replace(",", r"\x2c").replace("#", r"\x23")
