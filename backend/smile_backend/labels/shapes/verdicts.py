"""What a row says: one rater's class, or a count of votes for each class."""

import re
from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

from smile_backend.classes.service import class_named
from smile_backend.classes.tables import LabelClass
from smile_backend.labels.terms import OTHER_SPELLINGS, Edge, Term, TermReader
from smile_core.errors import InvalidError
from smile_core.tables import Table, heading

MAX_VOTES_A_ROW = 1000
MAX_RATER_LENGTH = 200

RATER_HEADINGS = (
    *("rater", "rater_id", "rater_name", "annotator", "annotator_id", "labeler", "labeller"),
    *("reviewer", "reader", "expert", "scorer", "clinician"),
)

_LABEL = ("label", "class", "eventtype", "event_type", "trial_type", "annotation", "description")
_LABEL_AT_NEED = ("event", "type", "value")
_COUNT_SUFFIXES = ("_vote", "_votes", "")
_NO_COUNT = ("", "na", "n/a", "nan")
_TOTAL = re.compile(r"(total|n|no|num|number|nr|sum|all|max)(_[a-z]+)?_votes?")


class NoClassError(InvalidError):
    """The row's text names no class."""


class Verdict(NamedTuple):
    rater: str
    """For counts, the panel."""
    labels: tuple[str, ...]
    """A class's name for each vote."""
    background: bool = False
    """SzCORE's word for a recording without seizures."""
    edge: Edge | None = None


class Verdicts(NamedTuple):
    columns: tuple[str | None, ...]
    read: Callable[..., Verdict]
    """From a row's cells in `columns`."""
    counts: bool
    by_stem: bool
    """Nobody is named, so the table's stem is its rater or its panel."""


def headings(classes: Sequence[LabelClass]) -> list[str]:
    return [*_LABEL, *_LABEL_AT_NEED, *RATER_HEADINGS, *_count_headings(classes)]


def rater_column(table: Table) -> str | None:
    return table.find(*RATER_HEADINGS)


def verdicts_in(table: Table, classes: list[LabelClass], rater: str | None, stem: str) -> Verdicts:
    label = table.find(*_LABEL)
    counted = _count_columns(table, classes)
    marked = any(name.endswith("_vote") for name in table.headings)
    if not (label or marked or len(counted) > 1):
        label = table.find(*_LABEL_AT_NEED)
    if label and (rater_column(table) or not (marked or len(counted) > 1)):
        by_stem = not (rater or rater_column(table))
        return _labels(table, label, classes, stem if by_stem else rater or "", by_stem)
    if marked or len(counted) > 1:
        return _counts(table, counted, rater_name(rater or stem), by_stem=not rater)
    raise InvalidError(
        f"{table.name} has no labels: it needs a label column, or counts such as seizure_vote. "
        f"{table.offer}"
    )


def rater_name(text: str) -> str:
    name = " ".join(text.split())
    if not name:
        raise InvalidError("The rater is missing. Fill it in, or name one with --rater.")
    if len(name) > MAX_RATER_LENGTH or re.search(r"[\x00-\x1f\x7f\ud800-\udfff]", name):
        raise InvalidError(
            f"{name[:60]!r} cannot be a rater's name. "
            f"Use up to {MAX_RATER_LENGTH} printable characters."
        )
    return name


def _labels(
    table: Table, column: str, classes: list[LabelClass], otherwise: str, by_stem: bool
) -> Verdicts:
    terms = TermReader(name for each in classes for name in each.names)

    @cache
    def read(label: str, rater: str) -> Verdict:
        if not label.removesuffix("."):
            raise NoClassError("The label is missing. Fill it in, or remove the row.")
        term = terms.read(label) or Term(label)
        try:
            name = class_named(classes, term.name).name
        except InvalidError as error:
            raise NoClassError(str(error)) from None
        return Verdict(rater_name(rater or otherwise), (name,), term.background, term.edge)

    return Verdicts((column, rater_column(table)), read, counts=False, by_stem=by_stem)


def _counts(table: Table, counted: dict[str, LabelClass], panel: str, by_stem: bool) -> Verdicts:
    suffixes = ("_vote", *("_votes" for name in counted if name.endswith("_votes")))
    for name in table.headings:
        if name.endswith(suffixes) and name not in counted and not _TOTAL.fullmatch(name):
            raise InvalidError(
                f"The column {name} of {table.name} counts votes for no class, or for one that "
                "another column counts. Remove it, or have an admin add the class."
            )
    numbers = table.numbers(*counted)

    @cache
    def read(*cells: str) -> Verdict:
        counts = [0 if cell.lower() in _NO_COUNT else numbers.count(cell) for cell in cells]
        if not 0 < sum(counts) <= MAX_VOTES_A_ROW:
            raise InvalidError(
                f"A row must count from 1 to {MAX_VOTES_A_ROW:,} votes. Correct it, or remove it."
            )
        pairs = zip(counted.values(), counts, strict=True)
        return Verdict(panel, tuple(each.name for each, count in pairs for _ in range(count)))

    return Verdicts(tuple(counted), read, counts=True, by_stem=by_stem)


def _spellings(classes: Sequence[LabelClass]) -> dict[str, LabelClass]:
    """In lower case. A class's own name comes before another's other spelling."""
    own = {name.casefold(): each for each in classes for name in each.names}
    others = {text: each for name, each in own.items() for text in OTHER_SPELLINGS.get(name, ())}
    return own | {text: each for text, each in others.items() if text not in own}


def _count_headings(classes: Sequence[LabelClass]) -> dict[str, LabelClass]:
    spellings = _spellings(classes).items()
    return {heading(text) + end: each for end in _COUNT_SUFFIXES for text, each in spellings}


def _count_columns(table: Table, classes: Sequence[LabelClass]) -> dict[str, LabelClass]:
    """At most one for each class, in the order of the classes."""
    known = _count_headings(classes)
    columns = (table.find(*(name for name in known if known[name] is each)) for each in classes)
    return {name: known[name] for name in columns if name}
