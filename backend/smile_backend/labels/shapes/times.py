"""From the times in a row to seconds from the start of its recording."""

import math
import re
from collections.abc import Callable
from datetime import datetime, timedelta
from typing import NamedTuple

from smile_backend.labels.choices import Times
from smile_backend.labels.importing import covered_segments
from smile_backend.labels.shapes.finder import ADMINS_ONLY, Found
from smile_backend.labels.shapes.moments import (
    DAY_S,
    WrittenTime,
    as_clock,
    dates_in,
    days_in,
    serial_date,
    written_time,
)
from smile_backend.labels.shapes.units import WHOLE_SPANS, most_days, other_unit
from smile_backend.recordings.gaps import CLOSED_MARK, Gaps
from smile_core.errors import InvalidError
from smile_core.keys import SEGMENT_S, UNKNOWN_START
from smile_core.tables import Table

LISTED_START = "registration_start_time"
"""The column in which a list gives the time of day at which the recording began."""

_ORIG_TIME = re.compile(r"#\s*orig_time\s*:\s*(.*)")
_MNE_TITLE = "# MNE-Annotations"
_PANDAS_DAYS = re.compile(r"(\d{1,3}) days? (.+)")
_NO_EXTENT = ("", "n/a", "na", "nan")
_NO_DURATION = re.compile(r"[+-]?0+([.,:]0+)*|-1([.,]0+)?")
_EPOCH = datetime(1970, 1, 1)


class AmbiguousTimesError(InvalidError):
    """It refuses the whole table, since the other rows count in the same way."""


class Doubt(NamedTuple):
    kind: str
    """A table gets one warning of each."""
    text: str


class EventTime(NamedTuple):
    onset_s: float
    duration_s: float
    doubts: tuple[Doubt, ...] = ()

    def doubting(self, kind: str, text: str) -> "EventTime":
        return self._replace(doubts=(*self.doubts, Doubt(kind, text)))


def seconds_into(recording: Found, moment: datetime) -> float:
    """The one place where a date in a table meets the recording's.

    A lab's table has the true dates and Smile's exports the shifted ones, over a year apart.
    """
    since_s = min(((moment - start).total_seconds() for start in recording.starts), key=abs)
    # MNE dates annotations that have no `orig_time` from the start of 1970.
    if _EPOCH <= moment < datetime(1970, 2, 1) and not 0 <= since_s <= recording.length_s:
        return (moment - _EPOCH).total_seconds()
    return since_s


class TimeReader:
    def __init__(
        self,
        table: Table,
        onset_column: str,
        extent_column: str | None,
        *,
        is_end: bool,
        is_documented: bool,
        times: Times | None,
        rate_hz: float | None,
        gaps_of: Callable[[str], Gaps],
    ) -> None:
        """Under a documented heading, hh:mm:ss has always counted from the recording's start."""
        self._numbers = table.numbers(onset_column, extent_column)
        self._is_end, self._is_documented, self._gaps_of = is_end, is_documented, gaps_of
        self._times = times or (Times.MNE if CLOSED_MARK in table.titles else None)
        self._orig_time = _orig_time(table)
        self._rate_hz = rate_hz
        self._may_count_samples = WHOLE_SPANS in table.titles and times is None
        by_mne_bids = {"trial_type", "sample"} <= set(table.headings)
        self._from_mne = (
            _MNE_TITLE in table.titles
            or by_mne_bids
            or {"onset", "duration", "description"} <= set(table.headings)
        )
        self._other_unit = None if times else other_unit(table, onset_column)
        self._most_days = math.inf if _MNE_TITLE in table.titles else most_days(table, onset_column)

    def is_mark(self, onset: str, extent: str) -> bool:
        """The row is a point in time. EDFbrowser writes -1 for no duration."""
        if extent.lower() in _NO_EXTENT:
            return True
        return extent == onset if self._is_end else bool(_NO_DURATION.fullmatch(extent))

    def read(
        self, recording: Found, onset: str, extent: str, date: str, end_date: str, listed: str
    ) -> EventTime:
        extent = "" if self.is_mark(onset, extent) else extent
        if self._rate_hz:
            return self._by_samples(recording, onset, extent, self._rate_hz)
        if self._times is Times.CLOCK and not self._orig_time and days_in(onset) is not None:
            onset, extent = self._from_days(onset, extent)
        written = written_time(onset)
        serial = None if written else self._by_serial(recording, onset, extent)
        if not (written or serial) and self._times is Times.CLOCK and not self._orig_time:
            raise InvalidError(
                f"{onset[:40]!r} is not a time of day. Write hh:mm:ss, or leave out --times clock."
            )
        if serial:
            event = self._unless_seconds(recording, serial, onset, extent)
        elif written and written.dates:
            event = self._dated(recording, written, extent)
        elif written and (start := written_time(listed)) and self._times is not Times.CLOCK:
            event = self._from_listed_start(recording, written, extent, start)
        elif written and (written.of_day or self._times is Times.CLOCK):
            event = self._by_clock(recording, written, extent, date)
            event = self._until(event, written, extent, date, end_date)
        else:
            event = self._elapsed(recording, onset, extent)
            if written and self._times is None:
                event = self._unless_by_clock(recording, event, written, onset, extent)
            elif self._other_unit and not written:
                event = self._despite_unit(event, self._other_unit)
            elif self._may_count_samples:
                event = _unless_samples(recording, event)
            elif self._times is None:
                event = self._unless_days(recording, event, onset)
        if written and not written.has_seconds:
            text = f"{onset!r} has no seconds, so it was read as the full minute."
            event = event.doubting("seconds", f"{text} A spreadsheet may have dropped them.")
        if written and written.zoned:
            text = f"{onset!r} was read as the recorder's own time, without its zone."
            event = event.doubting("zone", text)
        return self._across_gaps(recording, event)

    def _by_samples(self, recording: Found, onset: str, extent: str, rate_hz: float) -> EventTime:
        """A file's samples count from 0, and leave out its gaps."""
        onset_s = self._numbers.number(onset) / rate_hz
        end_s = self._numbers.number(extent) / rate_hz if extent else 0
        end_s += 0 if extent and self._is_end else onset_s
        if self._times is not Times.ELAPSED:
            gaps = self._gaps_of(recording.id)
            onset_s, end_s = gaps.reopened(onset_s), gaps.reopened(end_s, end_s > onset_s)
        return EventTime(onset_s, end_s - onset_s)

    def _from_days(self, onset: str, extent: str) -> tuple[str, str]:
        """A duration is in days too if it is under 1 and exact to the second."""
        first, last = days_in(onset), days_in(extent)
        if first is None or first >= 1:
            return onset, extent
        if last is not None and self._is_end:
            return as_clock(first), as_clock(last % 1)
        is_in_days = last is not None and last < 1 and len(extent) >= len("0.00001")
        return as_clock(first), as_clock(last) if last and is_in_days else extent

    def _despite_unit(self, event: EventTime, unit: str) -> EventTime:
        text = f"The table seems to give its times in {unit}."
        remedy = "give --rate" if unit.startswith("sample") else "convert them to seconds"
        advice = f"If it does, {remedy}. If not, give --times elapsed."
        if not self._is_documented:
            raise AmbiguousTimesError(f"{text} {advice}")
        return event.doubting("unit", f"{text} They were read as seconds. {advice}")

    def _unless_days(self, recording: Found, event: EventTime, onset: str) -> EventTime:
        """No onset of the table is over a few seconds, and as days they may fit the recording."""
        days = days_in(onset)
        if not days or self._most_days >= max(1, recording.length_s / DAY_S):
            return event
        since_start_s = (days * DAY_S - _day_s(recording.start)) % DAY_S
        is_clock = days < 1 and recording.start != UNKNOWN_START
        fits = days * DAY_S < recording.length_s or (
            is_clock and since_start_s < recording.length_s
        )
        if not fits or (self._is_end and event.onset_s + event.duration_s >= self._most_days + 1):
            return event
        text = (
            f"{onset} may be seconds, or a spreadsheet's {as_clock(days)} as a fraction of a day."
        )
        advice = "For times of day, give --times clock, and otherwise format the cells as hh:mm:ss."
        if event.duration_s and not covered_segments(*event[:2], recording.segments):
            raise InvalidError(f"{text} As seconds the event is too short to label. {advice}")
        return event.doubting("days", f"{text} The first was taken. {advice}")

    def _seconds(self, text: str) -> float:
        if days := _PANDAS_DAYS.fullmatch(text):
            return int(days[1]) * DAY_S + self._numbers.seconds(days[2])
        is_dotted = text.count(".") > 1 and written_time(text)
        return self._numbers.seconds(text.replace(".", ":", 2) if is_dotted else text)

    def _elapsed(self, recording: Found, onset: str, extent: str) -> EventTime:
        onset_s = self._seconds(onset)
        duration_s = self._seconds(extent) - onset_s * self._is_end if extent else 0
        # MNE drops the fraction of a second at which an EDF+ file starts.
        if self._orig_time in (None, *(at.replace(microsecond=0) for at in recording.starts)):
            return EventTime(onset_s, duration_s)
        assert self._orig_time
        event = EventTime(seconds_into(recording, self._orig_time) + onset_s, duration_s)
        if not _fits(recording, event):
            raise InvalidError(
                f"The onset counts from the orig_time {self._orig_time}, which puts it outside "
                f"{_described(recording)}. If it counts from the recording's start, remove the "
                f"orig_time line.{_on_shifts(recording)}"
            )
        return event

    def _duration_s(self, onset: WrittenTime, extent: str) -> float:
        """Of an event whose onset is a time of day. It may end after midnight."""
        if not (extent and self._is_end):
            return self._seconds(extent) if extent else 0
        if (end := written_time(extent) or (serial_date(extent) if onset.dates else None)) is None:
            raise InvalidError(
                f"The end {extent[:40]!r} is not a time of day, as the onset is. Write both alike."
            )
        if end.dates and onset.dates:
            lengths = (last - first for last in end.moments for first in onset.moments)
            return min(lengths, key=abs).total_seconds()
        duration_s = end.day_s - onset.day_s
        # A little before the onset is a slip, and no event of nearly a day.
        return duration_s + DAY_S if duration_s <= -DAY_S / 4 else duration_s

    def _dated(self, recording: Found, onset: WrittenTime, extent: str) -> EventTime:
        duration_s = self._duration_s(onset, extent)
        events = [EventTime(seconds_into(recording, each), duration_s) for each in onset.moments]
        if len(fitting := [each for each in events if _fits(recording, each)]) == 1:
            return fitting[0]
        if fitting:
            raise InvalidError("The date can be read in two ways. Write it as yyyy-mm-dd.")
        raise InvalidError(
            f"The event at {onset.moments[0]:%Y-%m-%d %H:%M:%S} is outside "
            f"{_described(recording)}. Check the date, or give seconds from the recording's start."
            f"{_on_shifts(recording)}"
        )

    def _by_serial(self, recording: Found, onset: str, extent: str) -> EventTime | None:
        """The event, if its onset is a spreadsheet's number for a moment of this recording."""
        may_be_dated = self._times in (None, Times.CLOCK) and not self._orig_time
        if not (may_be_dated and recording.start.date() != UNKNOWN_START.date()):
            return None
        if (written := serial_date(onset)) is None:
            return None
        if not _fits(recording, EventTime(seconds_into(recording, written.moments[0]), 0)):
            return None
        return self._dated(recording, written, extent)

    def _unless_seconds(
        self, recording: Found, dated: EventTime, onset: str, extent: str
    ) -> EventTime:
        if self._times is Times.CLOCK:
            return dated
        moment = f"{recording.start + timedelta(seconds=dated.onset_s):%Y-%m-%d %H:%M:%S}"
        if not _fits(recording, event := self._elapsed(recording, onset, extent)):
            return dated.doubting("serial", f"{onset} was read as a spreadsheet's date, {moment}.")
        text = f"{onset} may be seconds from the recording's start, or a spreadsheet's {moment}."
        if not self._is_documented:
            raise AmbiguousTimesError(f"{text} Say which with --times elapsed or --times clock.")
        advice = "The first was taken. For dates, give --times clock."
        return event.doubting("serial or seconds", f"{text} {advice}")

    def _until(
        self, event: EventTime, onset: WrittenTime, extent: str, date: str, end_date: str
    ) -> EventTime:
        """With a column for each date, an event may last over a day."""
        first, last = dates_in(date), dates_in(end_date)
        if not (first and last and self._is_end and (end := written_time(extent))):
            return event
        days = min((stop - start for stop in last for start in first), key=abs).days
        return event._replace(duration_s=days * DAY_S + end.day_s - onset.day_s) if days else event

    def _on_each_day(self, recording: Found, onset: WrittenTime, extent: str) -> list[EventTime]:
        """Wherever the recording has that time of day."""
        first_s = (onset.day_s - _day_s(recording.start)) % DAY_S
        duration_s = self._duration_s(onset, extent)
        days = range(-1, recording.length_s // DAY_S + 1)
        events = (EventTime(first_s + day * DAY_S, duration_s) for day in days)
        return [event for event in events if _fits(recording, event)]

    def _by_clock(self, recording: Found, onset: WrittenTime, extent: str, date: str) -> EventTime:
        if recording.start == UNKNOWN_START:
            raise InvalidError(
                f"The file of {recording.id} gave no start, so a time of day has no place in it. "
                "Give seconds from its start."
            )
        events = self._on_each_day(recording, onset, extent)
        if len(events) > 1 and (dates := dates_in(date)):
            return self._dated(recording, onset._replace(dates=dates), extent)
        if len(events) > 1:
            raise InvalidError(
                f"The time {_hms(onset.day_s)} comes {len(events)} times in "
                f"{_described(recording)}. Add the date to it, or a date column."
            )
        if not events:
            raise InvalidError(
                f"The time {_hms(onset.day_s)} is outside {_described(recording)}. Check the row."
            )
        return _on_its_date(recording, events[0], dates_in(date))

    def _from_listed_start(
        self, recording: Found, onset: WrittenTime, extent: str, start: WrittenTime
    ) -> EventTime:
        """A header's start may be made up to hide the patient, and a list's may be mistyped."""
        event = EventTime((onset.day_s - start.day_s) % DAY_S, self._duration_s(onset, extent))
        if abs(start.day_s - _day_s(recording.start)) < 1:
            return self._by_clock(recording, onset, extent, "")
        text = (
            f"The list has the recording start at {_hms(start.day_s)}, and its file at "
            f"{recording.start:%H:%M:%S}."
        )
        if not _fits(recording, event):
            event = self._by_clock(recording, onset, extent, "")
            return event.doubting("file's start", f"{text} Only the file's fits, so it was used.")
        advice = "The list's was used. For the file's, give --times clock."
        return event.doubting("list's start", f"{text} {advice}")

    def _unless_by_clock(
        self, recording: Found, event: EventTime, written: WrittenTime, onset: str, extent: str
    ) -> EventTime:
        """Nobody has said how hh:mm:ss counts."""
        may_be_clock = written.day_s < DAY_S and recording.start != UNKNOWN_START
        if not may_be_clock or (self._is_end and extent and not written_time(extent)):
            return event
        others = self._on_each_day(recording, written, extent)
        if not others or _same_place(recording, event, others[0]):
            return event
        if not _fits(recording, event) or event.duration_s < 0 <= others[0].duration_s:
            raise InvalidError(
                f"{onset} fits {_described(recording)}, only as a time of day. "
                "If it is one, give --times clock."
            )
        text = (
            f"{onset} may be {event.onset_s:,.0f} s from the recording's start, or a time of day, "
            f"{others[0].onset_s:,.0f} s after its start at {recording.start:%H:%M:%S}."
        )
        if not self._is_documented:
            raise AmbiguousTimesError(f"{text} Say which with --times elapsed or --times clock.")
        advice = "The first was taken. For times of day, give --times clock."
        return event.doubting("clock", f"{text} {advice}")

    def _across_gaps(self, recording: Found, event: EventTime) -> EventTime:
        if not (self._times is Times.MNE or (self._times is None and self._from_mne)):
            return event
        gaps, end_s = self._gaps_of(recording.id), event.onset_s + event.duration_s
        onset_s = gaps.reopened(event.onset_s)
        duration_s = gaps.reopened(end_s, event.duration_s > 0) - onset_s
        if self._times is Times.MNE:
            return event._replace(onset_s=onset_s, duration_s=duration_s)
        if abs(onset_s + duration_s - end_s) < 1e-6:
            return event
        return event.doubting(
            "gaps",
            f"{recording.id} has gaps, which MNE closes up. The event was put at "
            f"{event.onset_s:g} s, to {end_s:g} s, but if it was marked in MNE it belongs at "
            f"{onset_s:g} s, to {onset_s + duration_s:g} s. Say which with --times elapsed or "
            "--times mne.",
        )


def _unless_samples(recording: Found, event: EventTime) -> EventTime:
    remedy = "If the project had no time column, they count samples: give the file's --rate."
    if event.onset_s + event.duration_s > recording.length_s + SEGMENT_S:
        raise AmbiguousTimesError(
            f"The spans are whole numbers, and as seconds this one ends after {recording.id} "
            f"does. {remedy} If they are seconds, give --times elapsed."
        )
    return event.doubting(
        "samples", f"The spans are whole numbers, and were read as seconds. {remedy}"
    )


def _on_its_date(recording: Found, event: EventTime, dates: tuple[datetime, ...]) -> EventTime:
    """A sheet of a week's events has each time of day on other days too."""
    days = [(start + timedelta(seconds=event.onset_s)).date() for start in recording.starts]
    stated = [date.date() for date in dates]
    if not stated or set(days) & set(stated) or recording.start.date() == UNKNOWN_START.date():
        return event
    if any(start.date() in stated for start in recording.starts):
        text = f"The row has the date on which the recording began, and was put on {days[0]}"
        return event.doubting("date", f"{text}, the only day on which it has that time.")
    raise InvalidError(
        f"The date {stated[0]} is not that of this time in {_described(recording)}. Check the "
        "row. If the recording's date was changed to hide it, remove the date column."
        f"{_on_shifts(recording)}"
    )


def _orig_time(table: Table) -> datetime | None:
    for title in table.titles:
        if (found := _ORIG_TIME.match(title)) and found[1] != "None":
            if not (written := written_time(found[1])) or len(written.dates) != 1:
                raise InvalidError(
                    f"The orig_time of {table.name}, {found[1][:40]!r}, is not a date and time. "
                    "Write it like 2024-01-31 08:00:00, or remove the line."
                )
            return written.moments[0]
    return None


def _fits(recording: Found, event: EventTime) -> bool:
    starts_in_time = event.onset_s <= recording.length_s
    return starts_in_time and (event.onset_s > -1 or event.onset_s + event.duration_s > 0)


def _same_place(recording: Found, one: EventTime, other: EventTime) -> bool:
    first, second = (covered_segments(*each[:2], recording.segments) for each in (one, other))
    return first == second and abs(one.onset_s - other.onset_s) < 2


def _day_s(moment: datetime) -> float:
    return moment.hour * 3600 + moment.minute * 60 + moment.second + moment.microsecond / 1e6


def _hms(day_s: float) -> str:
    return f"{_EPOCH + timedelta(seconds=day_s):%H:%M:%S}"


def _on_shifts(recording: Found) -> str:
    if recording.true_start:
        return " That start is shifted, and the true one does not fit either."
    return f" {ADMINS_ONLY}" if recording.is_shifted else ""


def _described(recording: Found) -> str:
    return (
        f"{recording.id}, which starts at {recording.start:%Y-%m-%d %H:%M:%S} and lasts "
        f"{recording.length_s:,} s"
    )
