"""What Pydantic finds wrong with a request, in plain words."""

from collections.abc import Mapping, Sequence
from typing import Any

_MOST_PROBLEMS = 5
_UNITS = {"hz": "in Hz", "uv": "in µV", "s": "in seconds", "ms": "in milliseconds"}
# By the type of the error, or else by that type's first word.
_REMEDIES = {
    "missing": "it is missing",
    "greater_than": "it must be over {gt}",
    "greater_than_equal": "it must be at least {ge}",
    "less_than": "it must be under {lt}",
    "less_than_equal": "it must be at most {le}",
    "too_short": "give at least {min_length}",
    "too_long": "give at most {max_length}",
    "string_too_short": "it is too short, as its least length is {min_length}",
    "string_too_long": "it can have at most {max_length} characters",
    "string_pattern_mismatch": "it is empty, mistyped, or has a character that it cannot have",
    "literal_error": "it must be {expected}",
    "enum": "it must be {expected}",
    "value_error": "{error}",
    "extra_forbidden": "Smile knows no such field",
    "json_invalid": "it is not valid JSON",
    "string": "it must be text",
    "int": "it must be a whole number",
    "float": "it must be a number",
    "finite": "it must be a number",
    "bool": "it must be true or false",
    "uuid": "it must be a UUID",
    "datetime": "it must be a date and time, such as 2025-01-31T14:30",
    "timezone": "it must be a date and time with its zone, such as 2025-01-31T14:30Z",
    "list": "it must be a list",
    "dict": "it must be a JSON object",
    "model": "it must be a JSON object",
}
# Pydantic names the member of a union that it tried, after the field.
_TYPE_NAMES = ("bool", "int", "float", "str")


def in_plain_words(problems: Sequence[Mapping[str, Any]]) -> str:
    """A sentence for each field. The input is left out, since it may be a password."""
    remedies: dict[str, str] = {}
    for problem in problems:
        remedies.setdefault(_field(problem["loc"]), _remedy(problem))
    first = list(remedies.items())[:_MOST_PROBLEMS]
    return " ".join(f"Check the {field}: {remedy}." for field, remedy in first)


def _field(location: Sequence[str | int]) -> str:
    """The location starts with the part of the request, such as its body."""
    names = [
        step
        for step in location[1:]
        if isinstance(step, str) and step not in _TYPE_NAMES and "[" not in step
    ]
    if not names:
        return "request"
    *words, last = names[-1][:60].split("_")
    return " ".join([*words, _UNITS.get(last, last) if words else last])


def _remedy(problem: Mapping[str, Any]) -> str:
    kind = problem["type"]
    remedy = _REMEDIES.get(kind) or _REMEDIES.get(kind.partition("_")[0], "it cannot be used")
    limits = {
        name: f"{value:,.16g}" if isinstance(value, int | float) else str(value).rstrip(".")
        for name, value in problem.get("ctx", {}).items()
    }
    return remedy.format_map(limits)
