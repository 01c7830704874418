"""MNE's annotations as text, in seconds from the first sample."""

from collections.abc import Iterator

from smile_backend.exports.choices import MneTimes
from smile_backend.exports.files import File
from smile_backend.exports.selection import Selection
from smile_backend.exports.tallies import Tally
from smile_backend.recordings.gaps import CLOSED_MARK, Gaps, gaps_of, has_gaps

_TITLE, _HEADER = "# MNE-Annotations", "# onset, duration, description"
_ENCODED_TWICE = (
    "A class's name has letters outside ASCII. They are written so that mne.read_annotations "
    "gives them back (on Windows, set PYTHONUTF8=1), and look wrong in other programs. "
    "For those, export BIDS."
)


def files(selection: Selection) -> Iterator[File]:
    for tally in selection.tallies():
        is_closed = selection.request.times is MneTimes.MNE and has_gaps(tally.recording)
        gaps = gaps_of(selection.home.store, tally.recording) if is_closed else Gaps()
        lines = [_TITLE, *[CLOSED_MARK] * is_closed, _HEADER, *_events(tally, gaps), ""]
        yield File(f"{tally.recording.id}.txt", iter([_encoded("\n".join(lines))]))


def _events(tally: Tally, gaps: Gaps) -> Iterator[str]:
    for event in tally.events():
        onset_s, end_s = map(gaps.closed, (event.onset_s, event.onset_s + event.duration_s))
        yield f"{onset_s:.10g},{round(end_s - onset_s, 3):.10g},{event.description}"


def warnings(selection: Selection) -> list[str]:
    return [*_of_letters(selection), *_of_gaps(selection)]


def _of_letters(selection: Selection) -> list[str]:
    if all(row.name.isascii() for row in selection.classes):
        return []
    events = (event for tally in selection.tallies() for event in tally.events())
    return [] if all(event.label.isascii() for event in events) else [_ENCODED_TWICE]


def _of_gaps(selection: Selection) -> list[str]:
    if selection.request.times:
        return []
    ids = [t.recording.id for t in selection.tallies() if has_gaps(t.recording) and t.events()]
    if not ids:
        return []
    which = f"{ids[0]} and {len(ids) - 1:,} more have" if ids[1:] else f"{ids[0]} has"
    return [
        f"{which} gaps, which MNE closes up when it reads an EDF+D file, so events after a gap "
        "would lie too late there. For that file, export with --times mne (MNE, gaps closed). "
        "These times fit Smile's own edf export; --times elapsed gives them without this warning."
    ]


def _encoded(text: str) -> bytes:
    """MNE 1.13 reads the file as text, has NumPy turn that into Latin-1 bytes, and decodes those
    as UTF-8. So it fails on plain UTF-8, and on the files that it writes itself. This undoes its
    three steps, and leaves ASCII as it is.
    """
    return text.encode().decode("latin-1").encode()
