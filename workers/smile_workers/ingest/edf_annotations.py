"""The annotation signals of EDF+: the time of each record, and the notes."""

import re
from array import array
from collections.abc import Iterable
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np

from smile_core.arrays import Doubles, Ints
from smile_core.keys import RATE_HZ
from smile_workers.ingest.contents import Annotation, Timeline, decode
from smile_workers.ingest.limits import check_gaps
from smile_workers.ingest.names import parse_label

MAX_ANNOTATIONS = 100_000
_MAX_TEXT = 2000
_GAP_MARKS = ("BAD_gap", "BAD_ACQ_SKIP")
_NUMBER = rb"0{0,20}\d{1,10}(?:[.,]\d*)?(?:[eE][-+]?0?\d)?"
# A record's time is its first list, if the first annotation of that is empty (EDF+ 2.2.4).
_TIMEKEEPING = re.compile(rb" *([+-]?%s) *(?:\x15(?:%s)?)?\x14(?:\x14|\0|$)" % (_NUMBER, _NUMBER))
_LIST = re.compile(rb" *([+-]?%s) *(?:\x15(%s)?)?\x14(.*)" % (_NUMBER, _NUMBER), re.DOTALL)
# Nihon Kohden's exports leave out the NUL between a record's time and its first annotation.
_UNENDED = re.compile(rb"(?<=\x14\x14)(?=[+-]%s(?:\x15%s)?\x14[^\0])" % (_NUMBER, _NUMBER))
_ROUNDING_S = 0.006  # Recorders write times with as few as two decimals.


@dataclass
class AnnotationScan:
    onsets_s: "array[float]" = field(default_factory=lambda: array("d"))
    """Of each record, or NaN."""
    annotations: list[Annotation] = field(default_factory=list)
    unreadable: int = 0
    dropped: int = 0

    def add_record(self, raw: bytes) -> None:
        raw = raw.rstrip(b"\0")
        stamp = _TIMEKEEPING.match(raw)
        self.onsets_s.append(_seconds(stamp[1]) if stamp else np.nan)
        if not stamp or stamp.end() < len(raw):
            self._add_lists(filter(bytes.strip, _UNENDED.sub(b"\0", raw).split(b"\0")))

    def warnings(self) -> list[str]:
        messages = {
            f"{self.unreadable} annotations cannot be read, and are left out.": self.unreadable,
            f"Only the first {MAX_ANNOTATIONS:,} annotations are kept.": self.dropped,
        }
        return [message for message, count in messages.items() if count]

    def _add_lists(self, lists: Iterable[bytes]) -> None:
        for raw in lists:
            if (found := _LIST.fullmatch(raw)) is None:
                self.unreadable += 1
                continue
            duration_s = _seconds(found[2]) if found[2] else None
            for text in filter(None, map(_text, found[3].split(b"\x14"))):
                if len(self.annotations) < MAX_ANNOTATIONS:
                    self.annotations.append(Annotation(_seconds(found[1]), duration_s, text))
                else:
                    self.dropped += 1


def record_timeline(
    onsets_s: Doubles, record_s: Fraction, discontinuous: bool, warnings: list[str]
) -> tuple[Timeline, float]:
    """The timeline that the records' times give, and the first record's time."""
    # How far each record lies behind the place that it would have with no gaps.
    lag_s = onsets_s - np.arange(len(onsets_s)) * float(record_s)
    known = _sound_records(onsets_s, lag_s)
    if discontinuous and len(known) < len(lag_s):
        warnings.append(
            f"The times of {len(lag_s) - len(known)} records cannot be read. "
            "Each is placed right after the record before it."
        )
    if not len(known):
        return Timeline(record_s, len(lag_s)), 0.0
    first_s, steps_s = float(lag_s[known[0]]), np.diff(lag_s[known])
    if not discontinuous:
        # A file that claims to be continuous is believed, unless it has a few clear jumps forward.
        jumps = np.abs(steps_s) > 0.5
        if not jumps.any() or jumps.mean() > 0.25 or (steps_s[jumps] < 0).any():
            return Timeline(record_s, len(lag_s)), first_s
        warnings.append("The header says that the recording is continuous, but its times do not.")
        steps_s[~jumps] = 0
    if (backwards := steps_s < -2 * _ROUNDING_S).any():
        warnings.append(
            f"The records' time goes backwards in {backwards.sum()} places. "
            "The signal is kept in the order of the file, so later clock times may be wrong."
        )
        steps_s[backwards] = 0
    moved = np.abs(steps_s) > 1e-6
    whole = Timeline(record_s, len(lag_s))
    return _with_gaps(whole, known[1:][moved], np.cumsum(steps_s)[moved]), first_s


def split_gap_marks(
    annotations: list[Annotation],
) -> tuple[list[tuple[int, int, str | None]], list[Annotation]]:
    """The samples that Smile or MNE filled in on export, as a plan's `missing`, and the rest."""
    missing, others = [], []
    for annotation in annotations:
        mark, _, label = annotation.text.partition("@@")
        if mark not in _GAP_MARKS or not annotation.duration_s:
            others.append(annotation)
            continue
        start = round(annotation.onset_s * RATE_HZ)
        stop = start + round(annotation.duration_s * RATE_HZ)
        if (name := parse_label(label)) or not label:
            missing.append((start, stop, name.channel if name else None))
    return missing, others


def without_identifiers(text: str, identifiers: list[str]) -> str:
    for word in identifiers:
        text = re.sub(rf"(?<![^\W_]){re.escape(word)}(?![^\W_])", "…", text, flags=re.IGNORECASE)
    return text


def _sound_records(onsets_s: Doubles, lag_s: Doubles) -> Ints:
    """Those whose time can be read, and is not a lone stray between two that fit together."""
    known = np.flatnonzero(np.isfinite(lag_s))
    # A time before the header's start breaks the specification, so another has to bear it out.
    fits = np.abs(np.diff(lag_s[known])) < 2 * _ROUNDING_S
    if len(known) > 1:
        known = known[(onsets_s[known] >= 0) | np.append(fits, False) | np.append(False, fits)]
    before, middle, after = lag_s[known[:-2]], lag_s[known[1:-1]], lag_s[known[2:]]
    slack_s = 2 * _ROUNDING_S
    stray = (after > before - slack_s) & ((middle > after + slack_s) | (middle < before - slack_s))
    return np.delete(known, np.flatnonzero(stray) + 1)


def _with_gaps(whole: Timeline, records: Ints, lags_s: Doubles) -> Timeline:
    firsts, onsets, placed_s = [0], [0], 0.0
    for record, lag_s in zip(map(int, records), map(float, lags_s), strict=True):
        if lag_s - placed_s > _ROUNDING_S:
            placed_s = lag_s
            firsts.append(record)
            onsets.append(round(min(record * float(whole.record_s) + lag_s, 1e12) * RATE_HZ))
            check_gaps(len(firsts) - 1)
    return Timeline(whole.record_s, whole.records, np.array(firsts), np.array(onsets))


def _text(raw: bytes) -> str:
    if len(raw) > _MAX_TEXT:  # Half a character at the cut would make it pass for Windows-1252.
        raw = re.sub(rb"[\xc0-\xff][\x80-\xbf]{0,3}$", b"", raw[:_MAX_TEXT])
    return decode(raw)


def _seconds(raw: bytes) -> float:
    return float(raw.replace(b",", b"."))
