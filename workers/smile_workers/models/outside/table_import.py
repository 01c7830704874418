"""The task that keeps the rows of some tables as a model's predictions."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from smile_core.arrays import Ints
from smile_core.classes import MODEL_CLASSES
from smile_core.errors import InvalidError
from smile_core.predictions import StoredModel
from smile_core.store import Store
from smile_core.tables.limits import MAX_BYTES, too_big
from smile_workers.ingest.sources import Source, open_source
from smile_workers.models.outside import tables
from smile_workers.models.outside.kept import KeptRows, read_kept, write_kept
from smile_workers.models.outside.outputs import ClassNames, in_model_classes

MOST_LISTED = 1000
_RELATIVE, _ABSOLUTE = 1e-4, 1e-5  # Values this near are the same.


@dataclass(frozen=True)
class ScoresFile:
    source: Source
    recording_id: str | None = None
    """The one that it is named after, as SPaRCNet's files are."""
    unplaced: str = ""
    """Why there is none."""


@dataclass(frozen=True)
class TableTask:
    token: str
    files: Sequence[ScoresFile]
    earlier: StoredModel | None
    """The model to extend."""
    names: ClassNames
    segments: Mapping[str, int]
    """By recording."""
    max_rows: int


@dataclass
class KeptTables:
    classes: tuple[str, ...] = ()
    embedding_width: int = 0
    hours: dict[str, list[int]] = field(default_factory=dict)
    """By recording, those that got a file."""
    added: dict[str, int] = field(default_factory=dict)
    unchanged: int = 0
    refused: int = 0
    refusals: list[tuple[str, int | None, str]] = field(default_factory=list)
    """The first few: the file, the line or None for the whole file, and the reason."""
    warnings: list[str] = field(default_factory=list)

    def refuse(self, file: str, line: int | None, reason: str) -> None:
        self.refused += 1
        if len(self.refusals) < MOST_LISTED:
            self.refusals.append((file, line, reason))


@dataclass(frozen=True)
class _Piece:
    file: str
    lines: Ints
    rows: KeptRows


def keep_tables(store: Store, task: TableTask) -> KeptTables:
    kept, pieces = KeptTables(), defaultdict[str, list[_Piece]](list)
    if task.earlier:
        kept.classes, kept.embedding_width = task.earlier.classes, task.earlier.embedding_width or 0
    for file in task.files:
        name = file.source.file_name
        try:
            parsed = _read(store, file, task)
            _conform(kept, parsed, name)
        except InvalidError as error:
            if len(task.files) == 1:
                raise
            kept.refuse(name, None, str(error))
            continue
        kept.warnings += parsed.warnings
        for line, reason in parsed.refused:
            kept.refuse(name, line, reason)
        if not len(parsed.index):
            continue
        probabilities = in_model_classes(parsed.values, parsed.classes, kept.classes)
        rows, coded = KeptRows(parsed.index, probabilities, parsed.embedding), parsed.recording
        coded = coded.dictionary_encode()
        codes = coded.indices.to_numpy()
        groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
        for recording_id, own in zip(coded.dictionary.to_pylist(), groups, strict=True):
            pieces[recording_id].append(_Piece(name, parsed.lines[own], rows.select(own)))
    for recording_id, found in pieces.items():
        new = _new_rows(store, recording_id, found, task.earlier, kept)
        if len(new.index):
            kept.hours[recording_id] = write_kept(store, recording_id, task.token, new)
            kept.added[recording_id] = len(new.index)
    return kept


def read_whole(store: Store, source: Source) -> bytes:
    if source.size > MAX_BYTES:
        raise too_big(source.file_name)
    try:
        with open_source(store, source) as file:
            return file.read()
    except InvalidError as error:
        raise InvalidError(f"{source.name}: {error}") from None


def _read(store: Store, file: ScoresFile, task: TableTask) -> tables.Parsed:
    name, content = file.source.file_name, read_whole(store, file.source)
    if not tables.is_sparcnet(name, content):
        table = tables.keyed_table(content, name, task.names, task.max_rows)
    elif file.recording_id is None:
        raise InvalidError(file.unplaced)
    else:
        recording = file.recording_id, task.segments[file.recording_id]
        table = tables.sparcnet_table(content, name, *recording, task.names, task.max_rows)
    parsed = tables.parse(table, content, task.names, task.segments)
    if absent := [each for each in MODEL_CLASSES if each not in parsed.classes]:
        warning = f"{name} has no column for {', '.join(absent)}, which get a probability of 0."
        return replace(parsed, warnings=[*parsed.warnings, warning])
    return parsed


def _conform(kept: KeptTables, parsed: tables.Parsed, name: str) -> None:
    """The first file with a usable row fixes a new model's classes and its embedding."""
    width = parsed.embedding.shape[1]
    if not len(parsed.index):
        return
    if not kept.classes:
        kept.classes = tuple(dict.fromkeys((*MODEL_CLASSES, *parsed.classes)))
        kept.embedding_width = width
    if new := [each for each in parsed.classes if each not in kept.classes]:
        raise InvalidError(
            f"{name} has the class {new[0]}, and the model has not. Import it under another name."
        )
    if width != kept.embedding_width:
        own, theirs = (f"{n:,} numbers" if n else "none" for n in (width, kept.embedding_width))
        raise InvalidError(
            f"The embeddings differ: {name} has {own}, and the model {theirs}. "
            "Write them as before, or import the table under another name."
        )


def _new_rows(
    store: Store,
    recording_id: str,
    pieces: list[_Piece],
    earlier: StoredModel | None,
    kept: KeptTables,
) -> KeptRows:
    """Each segment once. Where two rows differ, neither is taken over the other."""
    index = np.concatenate([each.rows.index for each in pieces])
    values = np.concatenate([np.hstack([p.rows.probabilities, p.rows.embedding]) for p in pieces])
    lines = np.concatenate([each.lines for each in pieces])
    files = np.repeat(np.arange(len(pieces)), [len(each.lines) for each in pieces])
    unique, first, group = np.unique(index, return_index=True, return_inverse=True)

    def refuse(faulty: Ints, reason: str) -> None:
        for row in np.flatnonzero(np.isin(group, faulty)).tolist():
            kept.refuse(pieces[files[row]].file, int(lines[row]), reason)

    differs = ~np.isclose(values, values[first][group], _RELATIVE, _ABSOLUTE).all(axis=1)
    disputed = np.unique(group[differs])
    refuse(disputed, "Another row gives this segment other values. Keep one of them.")
    wanted, values = ~np.isin(np.arange(len(unique)), disputed), values[first]
    if earlier:
        old = read_kept(store, recording_id, earlier, unique)
        known = wanted & np.isfinite(old.probabilities[:, 0])
        before = np.hstack([old.probabilities, old.embedding])
        same = np.isclose(values, before, _RELATIVE, _ABSOLUTE).all(axis=1)
        refuse(
            np.flatnonzero(known & ~same),
            "The model has other values for this segment, and keeps them. "
            "Import a new model under a new name.",
        )
        kept.unchanged += int((known & same).sum())
        wanted &= ~known
    classes = len(kept.classes)
    return KeptRows(unique, values[:, :classes], values[:, classes:]).select(wanted)
