"""Shifted dates: moving a patient's by their secret number of days, and finding dates in text.

A shifted patient's recordings are stored under the moved start, so whatever shows or exports one
needs no care. Only `Patient.shift_days` leads back to the truth.
"""

import re
import secrets
from collections.abc import Mapping
from datetime import datetime, timedelta

from sqlalchemy import ColumnElement, select
from sqlalchemy.orm import Session

from smile_backend.recordings.attributes import SITE
from smile_backend.recordings.tables import Patient
from smile_core.keys import UNKNOWN_START

SHIFTS_DAYS = range(-3652, -365)
"""Over a year, so that a date in a table is plainly a true one or a shifted one."""
STRUCK = "[date]"

_DAY, _MONTH = r"(?:3[01]|[12]\d|0?[1-9])", r"(?:1[0-2]|0?[1-9])"
_DD, _MM, _YEAR = r"(?:3[01]|[12]\d|0[1-9])", r"(?:1[0-2]|0[1-9])", r"(?:19|20)\d\d"
# English, with the German, French, Spanish, Italian and Dutch spellings.
_NAMED = (
    r"(?<![^\W\d_])(?:jan(?:uary|uari?|v(?:ier)?)?|ene(?:ro)?|gennaio|"
    r"feb(?:ruary|ruari?|rero|braio)?|f[eé]v(?:r(?:ier)?)?|mar(?:ch|s|zo)?|m[aä]rz|maart|"
    r"apr(?:ile?)?|a[bv]r(?:il)?|ma[yi]|mayo|maggio|mei|jun(?:e|io?)?|juin|giugno|"
    r"jul(?:y|io?)?|juil(?:let)?|luglio|aug(?:ust(?:us)?)?|ao[uû]t|agosto|"
    r"sep(?:t(?:ember|i?embre)?)?|settembre|o[ck]t(?:ober|[ou]bre)?|ottobre|"
    r"nov(?:ember|i?embre)?|d[eé][cz](?:ember|embre)?|dici?embre)(?![^\W\d_])"
)
_NTH, _GAP = rf"{_DAY}(?:st|nd|rd|th|er)?", r"(?: of | de |[-_/., ]{0,2})"
_DAY_MONTH = rf"(?:{_DAY}[-_/.]{_MONTH}|{_MONTH}[-_/.]{_DAY})"
_NO_MEASURE = r"(?!\d|\s?(?:[mµuk]?(?:g|v|hz|l|s)|mcg|sec|min|units?)\b|\s?%|:\d\d)"
_WHOLE = (
    rf"{_YEAR}[-_/. ]{_MONTH}[-_/. ]{_DAY}(?!\d)",
    rf"{_YEAR}年{_MONTH}月(?:{_DAY}日)?",
    rf"{_YEAR}{_MM}{_DD}(?:\d{{4}}|\d{{6}})?(?!\d)",
    rf"(?:{_DD}{_MM}|{_MM}{_DD}){_YEAR}(?!\d)",
    rf"{_DAY_MONTH}[-_/.]{_YEAR}(?!\d)",
    rf"{_DAY}\.? {_DAY}\.? {_YEAR}{_NO_MEASURE}",
    *(
        rf"(?:{_DAY}{mark}{_MONTH}|{_MONTH}{mark}{_DAY}){mark}\d\d{_NO_MEASURE}"
        for mark in ("/", "-", r"\.")
    ),
    rf"{_YEAR}{_GAP}{_NAMED}(?:{_GAP}{_NTH}{_NO_MEASURE})?",
    rf"{_NAMED}{_GAP}(?:{_NTH}{_GAP})?{_YEAR}{_NO_MEASURE}",
    rf"{_NTH}{_GAP}{_NAMED}(?:{_GAP}(?:{_YEAR}|\d\d){_NO_MEASURE})?",
    rf"{_NAMED}{_GAP}{_NTH}{_NO_MEASURE}",
)
_DATE = re.compile(rf"(?<!\d)(?:{'|'.join(_WHOLE)})", re.IGNORECASE)
_PART = re.compile(rf"(?<![\d.:])(?:\d\d?/\d\d?|\d\d?\.\d\d?\.|\d{{6}}|{_YEAR}){_NO_MEASURE}", re.I)
_ISO_DAY = re.compile(rf"{_YEAR}-{_MM}-{_DD}(?!\d)")
_NEAR_DAYS = range(-14, 32)


def new_shift_days() -> int:
    return secrets.choice(SHIFTS_DAYS)


def shifts_of(session: Session, *patients: ColumnElement[bool]) -> dict[str, int]:
    """By the id of each patient whose dates are shifted."""
    rows = session.execute(
        select(Patient.id, Patient.shift_days).where(Patient.shift_days.is_not(None), *patients)
    )
    return {patient: days for patient, days in rows if days}


def shifted(moment: datetime, days: int | None) -> datetime:
    """What stands for no date stays, since moving it would give the shift away."""
    if not days or moment.date() == UNKNOWN_START.date() or moment.year < 100:
        return moment
    return moment + timedelta(days=days)


def true_start(start: datetime, days: int | None) -> datetime | None:
    """Of a recording that is stored with this start. None unless that was moved."""
    moment = shifted(start, days and -days)
    return None if moment == start else moment


def holds_date(text: str) -> bool:
    return _DATE.search(text) is not None


def without_dates(text: str, near: datetime) -> str:
    """Struck and not moved: a reader who knew one of them would learn the shift.

    `3/5`, `240305` and `2024` are often no dates, so they go only if they fall `near` that day.
    """

    def struck_if_near(found: re.Match[str]) -> str:
        numbers = [int(number) for number in re.findall(r"\d\d?", found[0])]
        for day in (near + timedelta(days=n) for n in _NEAR_DAYS if near.year > 1):
            y, m, d = day.year % 100, day.month, day.day
            spellings = ([d, m], [m, d], [y, m, d], [d, m, y], [m, d, y])
            if found[0] == str(day.year) or numbers in spellings:
                return STRUCK
        return found[0]

    return _PART.sub(struck_if_near, _DATE.sub(STRUCK, text))


def shifted_attributes(given: Mapping[str, str], days: int | None) -> dict[str, str]:
    """As they are kept. Accounts are granted a site by its name, so that stays."""
    return {
        name: text if name == SITE else _shifted_value(text, days) for name, text in given.items()
    }


def _shifted_value(text: str, days: int | None) -> str:
    """Only yyyy-mm-dd says which number is the day, so other dates are struck."""
    if days and (found := _ISO_DAY.match(text)):
        try:
            day = shifted(datetime.fromisoformat(found[0]), days)
        except ValueError:
            return _DATE.sub(STRUCK, text)
        return f"{day:%Y-%m-%d}{_DATE.sub(STRUCK, text[found.end() :])}"
    return _DATE.sub(STRUCK, text) if days else text
