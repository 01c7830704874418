"""The label files of public sets that are no tables: CHB-MIT's, Siena's and TUH's `.tse`."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from smile_backend.labels.shapes.times import LISTED_START
from smile_core.tables import Table, UnusableRow

_TSE_VERSION = re.compile(r"\s*version\s*=\s*tse_", re.IGNORECASE)
_FILE = re.compile(r"^[ \t]*file name[ \t]*:[ \t]*\S", re.IGNORECASE | re.MULTILINE)
_SEIZURES = re.compile(
    r"^[ \t]*(number of seizures in file|(seizure[ \d]*|registration )start time)[ \t]*:",
    re.IGNORECASE | re.MULTILINE,
)
_EDGE = re.compile(r"(?:seizure ?\d* ?)?(start|end) time")
_SECONDS = re.compile(r"\d+(\.\d+)?\s*(s|secs?|seconds?)?", re.IGNORECASE)
_TIME_OF_DAY = re.compile(r"(\d{1,2})[.:](\d\d)[.:](\d\d)(\(electr)?", re.IGNORECASE)


def is_tse(text: str) -> bool:
    return _TSE_VERSION.match(text) is not None


def tse_table(text: str, name: str) -> Table:
    """After the version, each line is a start, a stop, a label and its probability."""
    rows, refused = [], []
    for line, content in _lines(text):
        if _TSE_VERSION.match(content) or content.startswith("#"):
            continue
        if len(cells := content.split()) in (3, 4):
            rows.append((line, cells[:3]))
        else:
            reason = "The line is not a start, a stop, a label and a probability. Correct it."
            refused.append(UnusableRow(line, reason))
    return replace(Table.of(name, ["onset", "end", "label"], rows), refused=refused)


def is_seizure_list(text: str) -> bool:
    return bool(_FILE.search(text) and _SEIZURES.search(text))


def seizure_list_table(text: str, name: str) -> Table:
    """Lines of `key: value`. CHB-MIT gives seconds, and Siena times of day.

    A start goes with the next end, whatever their numbers: CHB-MIT has some that are wrong.
    """
    rows: list[tuple[int, list[str]]] = []
    warnings: list[str] = []
    refused, promised = [], []
    file = start = ""
    opened: tuple[int, str] | None = None

    def abandon() -> None:
        if opened:
            refused.append(UnusableRow(opened[0], "The seizure has no end time. Add one."))

    for line, content in _lines(text):
        key, _, value = (" ".join(part.split()) for part in content.partition(":"))
        key = key.lower()
        if key == "file name":
            abandon()
            file, start, opened = value, "", None
        elif key == "registration start time":
            start = _time(value, line, warnings)
        elif key == "number of seizures in file" and re.fullmatch("[0-9]{1,6}", value):
            promised.append((line, file, int(value)))
        elif (edge := _EDGE.fullmatch(key)) and edge[1] == "start":
            abandon()
            opened = line, _time(value, line, warnings)
        elif edge and opened:
            end = _time(value, line, warnings)
            rows.append((opened[0], [file, opened[1], end, "Seizure", start]))
            opened = None
        elif edge:
            refused.append(UnusableRow(line, "The seizure has no start time. Add one."))
    abandon()
    listed = Counter(cells[0] for _, cells in rows)
    warnings += (
        f"Line {line} counts {count} seizures, but the file lists {listed[file]} there."
        for line, file, count in promised
        if count != listed[file]
    )
    table = Table.of(name, ["recording", "start_time", "end_time", "label", LISTED_START], rows)
    return replace(table, refused=refused, warnings=warnings)


def _lines(text: str) -> Iterator[tuple[int, str]]:
    numbered = enumerate(re.split(r"\r*\n|\r", text), start=1)
    return ((line, content.strip()) for line, content in numbered if content.strip())


def _time(value: str, line: int, warnings: list[str]) -> str:
    """Siena has stray spaces, and lines with both a clinical and an electric onset."""
    found = _TIME_OF_DAY.findall(value.replace(" ", ""))
    if _SECONDS.fullmatch(value) or not found:
        return value
    chosen = ":".join(next((each for each in found if each[3]), found[0])[:3])
    if len(found) > 1:
        warnings.append(f"Line {line} gives {len(found)} times, of which {chosen} was used.")
    return chosen
