"""What a reading starts from. It is fixed at the start, so no later model moves a timeline.

A patient's segments are quantised into cells of like EEG, on which answers are generalised, and
the cells are clustered. Each cluster's centre is a window to ask.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from smile_core.arrays import Bools, Floats, Ints
from smile_core.columns import array_of, flat_column, list_column, matrix
from smile_core.keys import HALF_WINDOW
from smile_core.patient_time import LaidFile, ValidTime
from smile_core.predictions import StoredModel, read_probabilities
from smile_core.recording import StoredRecording
from smile_core.spectra import read_spectra
from smile_core.store import Store
from smile_workers.trends import live_segments

WINDOWS = 50
NO_CELL = -1

_CELLS = 600
_LEAST_SEGMENTS_A_CELL = 4
_LEAST_SEGMENTS_A_WINDOW = 30
_MOST_FITTED = 20_000
_BAND_STARTS = [0, 1, 2, 3, 4, 5, 6, 8, 10, 12, 16, 20, 26, 36]
"""Among the spectra's frequencies: 0.5 Hz wide in the delta range, and wider above it."""
_COMPONENTS = 16
_LOGIT_WEIGHT = 2.0
_LEAST_PROBABILITY = 0.01


@dataclass(frozen=True)
class Groundwork:
    classes: tuple[str, ...]
    """The model's. Empty if the reading starts from none."""
    prior: Floats
    """`(rows, classes)`: its probabilities, or NaN."""
    cell: Ints
    """For each row. `NO_CELL` in a file that came after the start."""
    features: Floats
    """`(cells, features)`."""
    cluster: Ints
    """For each cell."""


def groundwork_paths(token: str) -> list[str]:
    return [f"{groundwork_folder(token)}/{name}.parquet" for name in ("segments", "cells")]


def groundwork_folder(token: str) -> str:
    return f"readings/{token}"


def prepare(
    store: Store,
    token: str,
    files: Sequence[LaidFile],
    model: StoredModel | None,
    scored: Sequence[bool],
) -> list[tuple[str, int]]:
    """The task. Returns the windows to ask, those that stand for most time first."""
    time = ValidTime.of(files, [live_segments(store, file.recording) for file in files])
    if not len(time):
        return []
    classes = model.classes if model else ()
    by_file = (
        read_probabilities(store, file.recording, model, 0, file.recording.segments)
        if model and is_scored
        else None
        for file, is_scored in zip(files, scored, strict=True)
    )
    prior = time.gather(by_file, np.full((len(time), len(classes)), np.nan, np.float32))
    bands_db = np.empty((len(time), 4 * len(_BAND_STARTS)), np.float32)
    time.gather((band_levels(store, file.recording) for file in files), bands_db)
    groundwork, windows = lay_groundwork(classes, prior, bands_db, time.begins)
    _write(store, token, time, groundwork)
    return time.segments_at(time.position[windows])


def band_levels(store: Store, recording: StoredRecording) -> Floats:
    """`(segments, chains × bands)` in dB, NaN where a chain has no signal."""
    widths = np.diff(_BAND_STARTS, append=50).astype(np.float32)
    hours = (read_spectra(store, recording, *hour) for hour in recording.hours())
    levels = np.concatenate([np.add.reduceat(h, _BAND_STARTS, axis=2) / widths for h in hours])
    return np.asarray(levels.reshape(len(levels), -1), np.float32)


def lay_groundwork(
    classes: tuple[str, ...], prior: Floats, bands_db: Floats, begins: Bools
) -> tuple[Groundwork, Ints]:
    """By k-means on the logits and the spectra of each window. Also returns the rows to ask."""
    from sklearn.cluster import KMeans

    features = _features(prior, bands_db)
    sample = np.random.default_rng(0).permutation(len(features))[:_MOST_FITTED]
    distinct = len(np.unique(features[sample], axis=0))
    count = int(np.clip(distinct // _LEAST_SEGMENTS_A_CELL, 1, _CELLS))
    cells = KMeans(count, init="random", n_init=1, max_iter=15, random_state=0)
    used, cell = np.unique(cells.fit(features[sample]).predict(features), return_inverse=True)
    centres = cells.cluster_centers_[used].astype(np.float32)
    count = int(np.clip(len(features) // _LEAST_SEGMENTS_A_WINDOW, 1, min(WINDOWS, len(used))))
    clusters = KMeans(count, n_init=3, random_state=0).fit(centres, sample_weight=np.bincount(cell))
    cluster = clusters.labels_.astype(np.int64)
    # A window should be typical throughout, and not straddle a change or a gap.
    own = cluster[cell]
    distance = np.zeros(len(features))
    for step in (-HALF_WINDOW, 0, HALF_WINDOW):
        near = np.roll(features, step, axis=0)
        distance += ((near - clusters.cluster_centers_[own]) ** 2).sum(axis=1)
    distance += distance.max() * (moving_mean(begins.astype(np.float32), HALF_WINDOW) > 0)
    order = np.lexsort((distance, own))
    _, first, members = np.unique(own[order], return_index=True, return_counts=True)
    windows = order[first][np.argsort(-members, kind="stable")]
    return Groundwork(classes, prior, cell, centres, cluster), windows


def moving_mean(values: Floats, radius: int) -> Floats:
    """Along the first axis, with the ends repeated."""
    padded = np.concatenate([values[:1]] * radius + [values] + [values[-1:]] * radius)
    total = padded[: len(values)].copy()
    for shift in range(1, 2 * radius + 1):
        total += padded[shift : shift + len(values)]
    return total / np.float32(2 * radius + 1)


def _features(prior: Floats, bands_db: Floats) -> Floats:
    """`(rows, features)`. The spectra's principal components, half whitened, and the logits."""
    bands = moving_mean(_centred(bands_db), HALF_WINDOW)
    variance, axes = np.linalg.eigh((bands.T @ bands / len(bands)).astype(np.float64))
    scale = np.maximum(variance[-_COMPONENTS:], 1e-6) ** -0.25
    parts = [_unit(bands @ (axes[:, -_COMPONENTS:] * scale).astype(np.float32))]
    if prior.shape[1]:
        logits = _centred(np.log(np.maximum(prior, np.float32(_LEAST_PROBABILITY))))
        parts.append(_LOGIT_WEIGHT * _unit(moving_mean(logits, HALF_WINDOW)))
    return _unit(np.hstack(parts))


def _centred(values: Floats) -> Floats:
    """What is missing is put at the mean."""
    known = np.isfinite(values)
    mean = np.where(known, values, 0).sum(axis=0, dtype=float) / np.maximum(known.sum(axis=0), 1)
    return np.where(known, values - mean.astype(np.float32), np.float32(0))


def _unit(values: Floats) -> Floats:
    """With a mean squared length of one."""
    return values / np.float32(max(float(np.sqrt((values**2).sum(axis=1).mean())), 1e-6))


def _write(store: Store, token: str, time: ValidTime, groundwork: Groundwork) -> None:
    segments_path, cells_path = groundwork_paths(token)
    columns = {"file": time.file, "index": time.index, "cell": groundwork.cell}
    arrays = {name: flat_column(values.astype(np.int32)) for name, values in columns.items()}
    arrays["prior"] = list_column(groundwork.prior)
    names = {
        "files": "\n".join(file.recording.id for file in time.files),
        "classes": "\n".join(groundwork.classes),
    }
    store.write_table(segments_path, pa.table(arrays, metadata=names), use_dictionary=False)
    cells = [list_column(groundwork.features), flat_column(groundwork.cluster)]
    store.write_table(cells_path, pa.table(cells, names=["features", "cluster"]))


def read_groundwork(store: Store, token: str, time: ValidTime) -> Groundwork:
    """On the rows of `time`, whose files need not be those of the start."""
    segments, cells = (store.read_table(path) for path in groundwork_paths(token))
    ids, classes = (segments.schema.metadata[key].decode() for key in (b"files", b"classes"))
    now = {file.recording.id: file for file in time.files}
    first = np.array([now[name].first if name in now else -(2**40) for name in ids.split("\n")])
    file, index, own = (array_of(segments[name]) for name in ("file", "index", "cell"))
    position = first[file] + index
    row = np.searchsorted(time.position, position)
    holds = np.append(time.position, -1)[row] == position
    stored = matrix(segments["prior"])
    prior = np.full((len(time), stored.shape[1]), np.nan, np.float32)
    cell = np.full(len(time), NO_CELL)
    prior[row[holds]], cell[row[holds]] = stored[holds], own[holds]
    names = tuple(classes.split("\n")) if classes else ()
    return Groundwork(names, prior, cell, matrix(cells["features"]), array_of(cells["cluster"]))
