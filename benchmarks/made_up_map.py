"""A made-up map of any size, for timing the page without the recordings that it would take."""

import numpy as np

from smile_backend.access.unscoped import EVERYTHING
from smile_backend.home import Home
from smile_backend.map.building import replace_map
from smile_backend.map.inventory import digest, take_inventory
from smile_backend.map.tables import MapLayout, Shard
from smile_core.arrays import Floats, Ints
from smile_core.classes import MODEL_CLASSES
from smile_core.recording import StoredRecording
from smile_core.store import Store, new_token
from smile_core.stretches import read_stretches
from smile_workers.map import shards
from smile_workers.map.quadtree import MAP_SIZE

CLASS_SHARES = (0.03, 0.07, 0.06, 0.06, 0.08, 0.7)
_CLUSTERS = 400


def add_made_up_map(home: Home, points: int = 1_000_000, seed: int = 0) -> None:
    """Replace the home's map. Its stretches repeat at random places, so any point opens real EEG.

    The map lasts until the next import, refit or new model.
    """
    with home.read() as session:
        inventory = take_inventory(session, EVERYTHING)
    sizes = [len(part) for part in np.array_split(range(points), len(inventory.recordings))]
    members = [one._replace(points=n) for one, n in zip(inventory.recordings, sizes, strict=True)]
    recordings = zip(inventory.recordings.values(), sizes, strict=True)
    columns = shards.joined([_repeated(home.store, *recording) for recording in recordings])
    (columns["x"], columns["y"]), probabilities = _clusters(points, np.random.default_rng(seed))
    colours, made_up = shards.colours_of(probabilities), shards.Points(members, columns)
    colouring = digest(inventory.palette(inventory.recordings))
    shard = Shard(token=new_token(), points=points, colouring=colouring, classes=[*MODEL_CLASSES])
    shards.write_points(home.store, shard.folder, made_up)
    shard.max_zoom = shards.write_tiles(home.store, shard.folder, made_up, colours["predicted"])
    shards.write_colours(home.store, shard.colours_folder, shard.folder, colours)
    with home.write() as session:
        # A layout of no points is refitted by the next update, which then needs no placer.
        replace_map(session, MapLayout(version=1, token=new_token(), points=0), [shard])


def made_up_probabilities(classes: Ints, rng: np.random.Generator) -> Floats:
    """`(points, classes)`."""
    odds = rng.random((len(classes), len(MODEL_CLASSES)), np.float32)
    odds[np.arange(len(classes)), classes] += 1 + rng.exponential(15, len(classes))
    probabilities: Floats = odds / odds.sum(axis=1, keepdims=True)
    return probabilities


def _repeated(store: Store, recording: StoredRecording, count: int) -> shards.Columns:
    stretches = read_stretches(store, recording)
    return {
        "first": np.resize(stretches.first, count).astype(np.int32),
        "length": np.resize(stretches.length, count).astype(np.uint16),
    }


def _clusters(points: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Positions `(2, points)` that fill a disc, as t-SNE's do, and their probabilities."""
    centres = 0.42 * np.sqrt(rng.random(_CLUSTERS)) * np.exp(2j * np.pi * rng.random(_CLUSTERS))
    cluster = rng.integers(_CLUSTERS, size=points)
    positions = np.stack([centres.real, centres.imag])[:, cluster] + rng.normal(
        0, 0.015, (2, points)
    )
    classes = rng.choice(len(CLASS_SHARES), _CLUSTERS, p=CLASS_SHARES)[cluster]
    on_map = (MAP_SIZE * np.clip(positions + 0.5, 0, 1)).astype(np.float32)
    return on_map, made_up_probabilities(classes, rng)
