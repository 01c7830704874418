"""The map's tasks: fit a layout, place recordings on it, tile a shard, and colour it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from smile_core.arrays import Floats
from smile_core.errors import DamagedError
from smile_core.predictions import (
    StoredModel,
    read_model_features,
    read_representative_probabilities,
)
from smile_core.progress import Progress
from smile_core.recording import StoredRecording
from smile_core.store import Store
from smile_core.stretches import read_spectral_features, read_stretches
from smile_workers.map import shards
from smile_workers.map.fitting import SAMPLE_POINTS, fit_placer
from smile_workers.map.placer import read_placer, write_placer
from smile_workers.map.shards import Columns, Points, ShardMember

_MOST_SAMPLED_RECORDINGS = 2000


@dataclass(frozen=True)
class FeatureSource:
    """Where a recording's features come from, in one layout's feature space."""

    recording: StoredRecording
    points: int
    model: StoredModel | None
    """None for the spectral features."""
    stored: bool = True
    """False if the model has to be run, since its predictions are no longer kept."""

    @property
    def member(self) -> ShardMember:
        return ShardMember(self.recording.id, self.recording.revision, self.points)

    def read(self, store: Store) -> Floats:
        """`(stretches, features)`."""
        if self.model is None:
            return read_spectral_features(store, self.recording)
        if self.stored:
            return read_model_features(store, self.recording, self.model)
        from smile_workers.models.scoring import representative_features

        return representative_features(store, self.recording, self.model)


@dataclass(frozen=True)
class Palette:
    """The model that colours a shard, and by id the shard's recordings that it has scored."""

    model: StoredModel | None
    scored: Mapping[str, StoredRecording]


def fit_layout(
    store: Store, folder: str, sources: Sequence[FeatureSource], progress: Progress
) -> None:
    write_placer(store, folder, fit_placer(sample_features(store, sources), progress.report))


def sample_features(store: Store, sources: Sequence[FeatureSource]) -> Floats:
    """`(points, features)`, drawn evenly from the points of a bounded number of recordings."""
    rng = np.random.default_rng(0)
    drawn = [
        sources[at] for at in np.sort(rng.permutation(len(sources))[:_MOST_SAMPLED_RECORDINGS])
    ]
    sizes = np.array([source.points for source in drawn])
    counts = rng.multivariate_hypergeometric(sizes, min(SAMPLE_POINTS, sizes.sum()))
    parts, errors = [], []
    for at in np.flatnonzero(counts):
        try:
            parts.append(rng.choice(drawn[at].read(store), counts[at], replace=False))
        except DamagedError as error:
            errors.append(error)
    if not parts:
        raise errors[0]
    return np.concatenate(parts)


def place_recordings(
    store: Store, folder: str, layout_folder: str, sources: Sequence[FeatureSource]
) -> dict[ShardMember, DamagedError]:
    """Returns those that could not be read. If that is all of them, nothing is written."""
    placer = read_placer(store, layout_folder)
    placed, damaged = {}, {}
    for source in sources:
        try:
            stretches, features = read_stretches(store, source.recording), source.read(store)
        except DamagedError as error:
            damaged[source.member] = error
            continue
        x, y = placer.place(features).T
        first, length = stretches.first.astype(np.int32), stretches.length.astype(np.uint16)
        placed[source.member] = {"first": first, "length": length, "x": x, "y": y}
    if placed:
        shards.write_points(store, folder, Points([*placed], shards.joined([*placed.values()])))
    return damaged


def build_shard(
    store: Store,
    folder: str,
    colours_folder: str,
    sources: Sequence[str],
    members: Sequence[ShardMember],
    palette: Palette,
) -> int:
    """Tile the points that `members` have in the folders `sources`. Returns the deepest zoom."""
    points = shards.gather_points(store, sources, set(members))
    colours = _colours(store, points.members, palette)
    shards.write_points(store, folder, points)
    max_zoom = shards.write_tiles(store, folder, points, colours["predicted"])
    shards.write_colours(store, colours_folder, folder, colours)
    return max_zoom


def recolour_shard(store: Store, folder: str, colours_folder: str, palette: Palette) -> None:
    colours = _colours(store, shards.read_members(store, folder), palette)
    shards.write_colours(store, colours_folder, folder, colours)


def _colours(store: Store, members: Sequence[ShardMember], palette: Palette) -> Columns:
    def probabilities(member: ShardMember) -> Floats:
        if palette.model is None or member.id not in palette.scored:
            return np.full((member.points, 1), np.nan, np.float32)
        return read_representative_probabilities(store, palette.scored[member.id], palette.model)

    return shards.joined([shards.colours_of(probabilities(member)) for member in members])
