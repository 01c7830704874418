"""The tables behind `--patients` and `--channels`.

One unusable row refuses the whole table: going on without it would file a recording under the
wrong patient, or without an electrode.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from pathlib import Path

from smile_backend.ingest.options import PatientRow
from smile_backend.recordings.attributes import (
    MAX_ATTRIBUTES,
    SITE,
    attribute_name,
    attribute_value,
)
from smile_backend.recordings.identifying import identity_warning
from smile_core.classes import Part
from smile_core.errors import InvalidError
from smile_core.folding import fold
from smile_core.tables import Table, UnusableRow, read_table
from smile_core.tables.limits import MAX_ROWS
from smile_core.tables.numbers import whole_number
from smile_workers.ingest.names import is_site, parse_label

Warn = Callable[[str], None]

_FILE = ("file", "eeg_id", "filename", "file_name", "path", "source", "stem", "recording")
_PATIENT = ("patient", "patient_id", "patientid", "subject", "subject_id", "participant_id")
_PART = ("part", "split")
_LABEL = ("name", "label", "source", "from", "original", "old", "channel")
_CHANNEL = ("electrode", "channel", "to", "target", "new", "maps_to", "standard", "site")
_PARTS = {part.value: part for part in Part} | {
    "train": Part.TRAINING,
    "val": Part.VALIDATION,
    "valid": Part.VALIDATION,
    "dev": Part.VALIDATION,
    "testing": Part.TEST,
    "eval": Part.TEST,
}
_LEAVE_OUT = ("", "-", "none", "ignore", "skip", "drop", "n/a")
_MAX_NAME = 200
_LINES_SHOWN = 20
_COLUMNS_SHOWN = 50


def read_patients(
    content: bytes | Path,
    name: str,
    max_rows: int = MAX_ROWS,
    warn: Warn | None = None,
    attributes: Sequence[str] = (),
) -> list[PatientRow]:
    """Of the other columns, `site` and the `attributes` are kept."""
    wanted = list(map(attribute_name, attributes))
    expected = (*_FILE, *_PATIENT, *_PART, SITE, *wanted)
    table = read_table(content, name, expected, headerless=("file", "patient"), max_rows=max_rows)
    part_column = table.find(*_PART)
    # In a BIDS participants.tsv, a participant's id is also the name of their folder.
    file_column = table.find(*_FILE, "participant_id")
    kept = list(dict.fromkeys(filter(None, (table.find(SITE), *map(table.require, wanted)))))
    if len(kept) > MAX_ATTRIBUTES:
        raise InvalidError(f"A table gives up to {MAX_ATTRIBUTES} attributes. Name fewer.")
    if not (part_column or kept):
        file_column = file_column or table.require(*_FILE)
    patients: dict[str, str] = {}
    parts: dict[str, Part | None] = {}
    described: dict[str, dict[str, str]] = defaultdict(dict)
    refused, columns = [], (file_column, table.require(*_PATIENT), part_column)
    for line, cells in table.rows(*columns, *kept):
        file, patient, text = map(whole_number, cells[:3])
        patient = patient.replace("\N{NO-BREAK SPACE}", " ")
        file += "/" if file and file_column == "participant_id" else ""
        part, reason = _PARTS.get(text.casefold()), None
        if not patient or len(patient) > _MAX_NAME or not patient.isprintable():
            reason = f"The patient must be one line of 1 to {_MAX_NAME} characters."
        elif not (file or text or any(cells[3:]) or (kept and not file_column)):
            reason = "The row names no file."
        elif text and part is None:
            reason = f"{text[:40]!r} is not a part. Use training, validation or test."
        elif file and patients.setdefault(file, patient) != patient:
            reason = "An earlier row gives this file another patient."
        elif part and parts.setdefault(patient, part) != part:
            reason = "An earlier row puts this patient in another part."
        elif kept:
            reason = _describe(described[patient], zip(kept, cells[3:], strict=True))
        if reason:
            refused.append(UnusableRow(line, reason))
    _check(table, refused, warn)
    if warn:
        for warning in _of_columns(table, {*columns, *kept}, kept, described.values()):
            warn(warning)
    return [
        *(PatientRow(file=file, patient=patient) for file, patient in patients.items()),
        *(PatientRow(patient=patient, part=part) for patient, part in parts.items()),
        *(PatientRow(patient=patient, attributes=own) for patient, own in described.items() if own),
    ]


def _describe(known: dict[str, str], cells: Iterable[tuple[str, str]]) -> str | None:
    """Add a row's attributes to its patient's, or say why they cannot be."""
    for name, cell in cells:
        try:
            value = attribute_value(cell)
        except InvalidError as error:
            return f"{name}: {error}"
        if value and fold(known.setdefault(name, value)) != fold(value):
            return (
                f"An earlier row gives this patient another {name}. "
                "If they are two people, give them different names."
            )
    return None


def _of_columns(
    table: Table, used: set[str | None], kept: list[str], described: Collection[dict[str, str]]
) -> Iterator[str]:
    if left_out := [name for name in dict.fromkeys(table.headings) if name and name not in used]:
        more = len(left_out) - _COLUMNS_SHOWN
        names = ", ".join(name[:60] for name in left_out[:_COLUMNS_SHOWN])
        yield (
            f"These columns of the table of patients were left out: {names}"
            f"{f' and {more:,} more' if more > 0 else ''}. To keep one, name it in --attributes."
        )
    for name in kept:
        if warning := identity_warning(name, [own.get(name, "") for own in described]):
            yield warning


def read_channels(
    content: bytes | Path, name: str, max_rows: int = MAX_ROWS, warn: Warn | None = None
) -> dict[str, str]:
    expected = (*_LABEL, *_CHANNEL)
    table = read_table(content, name, expected, headerless=("name", "electrode"), max_rows=max_rows)
    channel_column = table.find(*_CHANNEL) or [*table.headings, "electrode"][1]
    others = [heading for heading in (*_LABEL, *table.headings) if heading != channel_column]
    mapping: dict[str, str] = {}
    refused = []
    for line, (label, text) in table.rows(table.require(*others), channel_column):
        channel = _channel(text)
        if (
            channel is None
            and line == table.lines[0].as_py()
            and not re.search(r"\d", label + text)
        ):
            continue  # Headings in the user's own words.
        if not label:
            refused.append(UnusableRow(line, "The row gives no name."))
        elif channel is None:
            reason = f"{text[:40]!r} is not a 10-20 electrode, a derivation such as fp1-f7, or ekg."
            refused.append(UnusableRow(line, reason))
        elif mapping.setdefault(fold(label), channel) != channel:
            refused.append(UnusableRow(line, "An earlier row maps this name to something else."))
    _check(table, refused, warn)
    return mapping


def _channel(text: str) -> str | None:
    """Nothing for a signal to leave out, such as a 10-10 site that Smile does not store."""
    if name := parse_label(text):
        return f"ekg {name.reference}".strip() if name.is_heart else name.channel
    return "" if fold(text) in _LEAVE_OUT or is_site(fold(text)) else None


def _check(table: Table, refused: list[UnusableRow], warn: Warn | None) -> None:
    if warn:
        for warning in table.warnings:
            warn(warning)
    if refused := sorted([*table.refused, *refused]):
        more = [f"and {len(refused) - _LINES_SHOWN:,} more."] * (len(refused) > _LINES_SHOWN)
        lines = "\n".join([*map(str, refused[:_LINES_SHOWN]), *more])
        raise InvalidError(
            f"{table.name} has rows that cannot be used. Mend or remove them.\n{lines}"
        )
    if not len(table):
        raise InvalidError(f"{table.name} has no rows. Check that it was saved.")
