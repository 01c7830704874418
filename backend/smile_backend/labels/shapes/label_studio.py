"""Label Studio's exports, as CSV, JSON and JSON-MIN: a task a row, with its spans in a list."""

import json
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any
from urllib.parse import parse_qs, unquote

from smile_backend.labels.shapes.finder import SIGNAL_SUFFIX
from smile_backend.labels.shapes.places import RECORDING_HEADINGS
from smile_backend.labels.shapes.units import WHOLE_SPANS
from smile_core.errors import InvalidError
from smile_core.tables import Table, UnusableRow

_JSON = re.compile(r'\s*\[\s*\{\s*"')
_SPANS = re.compile(r'\[\s*\{.*"(timeseries)?labels"', re.DOTALL)
_UPLOADED = re.compile(r"(.*/)?upload/(\d+/)?([0-9a-f]{8}-)?")
_FEWEST_SAMPLES = 100  # A second of EEG has at least as many.

_Task = tuple[int, dict[str, Any], Any, list[Any]]
"""Its line or position, its data, its annotator and its spans."""


def is_json(text: str) -> bool:
    return _JSON.match(text) is not None


def from_json(text: str, name: str) -> Table:
    try:
        table = _table(name, _json_tasks(json.loads(text)))
    except (ValueError, RecursionError, AttributeError, TypeError):
        table = None
    if table is None or not (len(table) or table.refused):
        raise InvalidError(
            f"{name} is JSON, but holds no spans as Label Studio exports them. "
            "Export it again, or save the labels as a table."
        )
    return table


def with_spans_as_rows(table: Table) -> Table:
    """Any other table is left as it is."""
    if not {"annotation_id", "annotator"} & set(table.headings) or not len(table):
        return table
    names = [each for each in table.headings if table.headings.count(each) == 1]
    columns = [each for each in names if _SPANS.match(table.first_filled(each))]
    if not columns:
        return table
    refused = list(table.refused)

    def tasks() -> Iterator[_Task]:
        for line, cells in table.rows(*names):
            row = dict(zip(names, cells, strict=True))
            try:
                spans = [span for each in columns for span in json.loads(row.pop(each) or "[]")]
            except (ValueError, RecursionError, TypeError):
                refused.append(UnusableRow(line, "The spans are cut off. Export them again."))
            else:
                yield line, row, row.get("annotator"), spans

    spans = _table(table.name, tasks())
    return replace(
        spans, refused=[*refused, *spans.refused], warnings=[*table.warnings, *spans.warnings]
    )


def _json_tasks(tasks: list[dict[str, Any]]) -> Iterator[_Task]:
    for position, task in enumerate(tasks, start=1):
        if "annotations" not in task:
            lists = (value for value in task.values() if isinstance(value, list))
            spans = [span for each in lists for span in each if isinstance(span, dict)]
            yield position, task, task.get("annotator"), spans
        for annotation in task.get("annotations", ()):
            if not annotation.get("was_cancelled"):
                who = annotation.get("completed_by")
                who = who.get("email", who.get("id")) if isinstance(who, dict) else who
                spans = [result.get("value", {}) for result in annotation.get("result", ())]
                yield position, task.get("data", {}), who, spans


def _table(name: str, tasks: Iterable[_Task]) -> Table:
    rows, refused = [], []
    for line, data, annotator, spans in tasks:
        for span in (each for each in spans if isinstance(each, dict) and "start" in each):
            labels = span.get("timeserieslabels", span.get("labels"))
            if not (labels and isinstance(labels, list)):
                refused.append(UnusableRow(line, "A span has no label. Give it one."))
                continue
            end = "" if span.get("instant") else span.get("end")
            for label in labels:
                cells = (span["start"], end, label, annotator, data.get("patient"), _file(data))
                rows.append((line, ["" if cell is None else str(cell) for cell in cells]))
    headings = ["start", "end", "label", "rater", "patient", "recording"]
    if not any(cells[-1] for _, cells in rows):  # Then the export is named after the recording.
        headings, rows = headings[:-1], [(line, cells[:-1]) for line, cells in rows]
    titles = [WHOLE_SPANS] if _may_count_samples([e for _, c in rows for e in c[:2] if e]) else []
    return replace(Table.of(name, headings, rows), refused=refused, titles=titles)


def _may_count_samples(edges: list[str]) -> bool:
    """A project with no time column counts rows, and its export does not say so."""
    are_whole = all(re.fullmatch(r"[0-9]{1,15}(\.0)?", edge) for edge in edges)
    return are_whole and any(float(edge) >= _FEWEST_SAMPLES for edge in edges)


def _file(data: dict[str, Any]) -> str:
    """The project names the field. Label Studio puts a random prefix before an upload's name."""
    if named := next((data[key] for key in RECORDING_HEADINGS if data.get(key)), None):
        return _path(str(named))
    paths = (_path(value) for value in data.values() if isinstance(value, str))
    return next((path for path in paths if SIGNAL_SUFFIX.search(path.lower())), "")


def _path(address: str) -> str:
    path, _, query = address.partition("?")
    path = parse_qs(query).get("d", [unquote(path)])[0]
    return path[uploaded.end() :] if (uploaded := _UPLOADED.match(path)) else path
