"""Telling an attribute that may identify a person, by its heading or by its values."""

import re
from collections.abc import Collection

from smile_backend.recordings.attributes import SITE

_BIRTH = re.compile(
    r"(^|_)(dob|d_o_b|born|bday)($|_)|birth(?!_?(weight|wt))|geburt|naissance|nacimiento"
)
_NAME = re.compile(
    r"(^|_)((first|last|full|given|family|middle|maiden|sur|fore|patient|pt|vor|nach|[fl])?names?"
    r"|nom|prénom|nombre|apellidos?|initials)($|_)"
)
_OF_A_THING = re.compile("site|hospital|ward|unit|drug|study|diagnosis|device|file")
_NUMBER = re.compile(r"(^|_)(mrn|ssn|nhs|medical_record|phone|e_?mail|address)($|_)")
_DATE = re.compile(
    r"(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d\d(\d\d)?"
    r"|(19|20)\d\d[01]\d[0-3]\d|\d\d?[-. ]*[^\W\d]{3,9}[-., ]*\d{2,4}"
    r"|[^\W\d]{3,9}\.? \d\d?,? \d{4})([T ][\d:.]+.*)?"
)
_WORDS = re.compile(r"[^\W\d_][\w'’.-]*([ ,^]+[^\W\d_][\w'’.-]*){1,3}")


def identity_warning(name: str, values: Collection[str]) -> str | None:
    """`values` has one for each patient."""
    if name == SITE or not (values := [value for value in values if value]):
        return None
    return (kind := _looks_like(name, values)) and (
        f"The column {name} looks like {kind}. Everyone who sees a patient sees their attributes, "
        "even under a pseudonym. Leave it out if it can identify someone."
    )


def _looks_like(name: str, values: Collection[str]) -> str | None:
    if _BIRTH.search(name):
        return "a birth date"
    if 2 * sum(bool(_DATE.fullmatch(value)) for value in values) > len(values):
        return "a birth date, or another date"
    if _NUMBER.search(name):
        return "a personal number or address"
    if _OF_A_THING.search(name):
        return None
    people = {value for value in values if _is_full_name(value)}
    return "a name" if _NAME.search(name) or 2 * len(people) > len(values) else None


def _is_full_name(value: str) -> bool:
    words = re.split("[ ,^]+", value)
    return bool(_WORDS.fullmatch(value)) and words[0][0].isupper() and words[-1][0].isupper()
