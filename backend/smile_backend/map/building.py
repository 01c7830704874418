"""Keeping the map up to date.

All new files are written first, and one transaction then swaps them in, so readers see the old map
or the new. Only a `refresh` job calls this: its lane keeps two updates apart.
"""

from collections.abc import Iterator, Sequence

from sqlalchemy import delete, select
from sqlalchemy.orm import Session

from smile_backend.access.unscoped import EVERYTHING
from smile_backend.accounts.tables import Account
from smile_backend.jobs.context import JobContext
from smile_backend.jobs.service import enqueue
from smile_backend.jobs.tables import Job
from smile_backend.map.inventory import Inventory, count_points, digest, seen_by, take_inventory
from smile_backend.map.tables import MAP_FOLDER, MapLayout, Shard
from smile_backend.models.tables import Model
from smile_core.errors import ConflictError, DamagedError
from smile_core.store import new_token
from smile_workers.map import tasks
from smile_workers.map.quadtree import TILE_CELLS
from smile_workers.map.shards import ShardMember, read_members

# A shard stays apart while it is this many times the size of all smaller ones together.
_MERGE_RATIO = 4
_POINTS_PER_TASK = 100_000
_POINTS_PER_MODEL_TASK = 5_000
_RECORDINGS_PER_TASK = 500


def enqueue_refit(session: Session, account: Account | None = None) -> Job:
    if not any(EVERYTHING.origins(session)):
        raise ConflictError("There are no recordings to draw a map of. Import some first.")
    return enqueue(session, "refresh", {"refit": True}, account)


def update_map(context: JobContext, refit: bool = False) -> list[DamagedError]:
    """Place the recordings that are not on the map, and colour it by the current model.

    A recording with a damaged file is left off, so that it holds up no other. Returns the errors.
    """
    with context.home.read() as session:
        inventory = take_inventory(session, EVERYTHING)
        layout = session.scalar(select(MapLayout))
        shards = list(session.scalars(select(Shard)))
        model = session.get(Model, layout.model_id) if layout and layout.model_id else None
        space = seen_by(session, EVERYTHING, inventory.recordings, model)
    if not inventory.recordings:
        _publish(context, None, [])
        return []
    refit = refit and "map" not in context.checkpoint  # An earlier attempt has done it.
    if refit or layout is None or inventory.points >= 2 * layout.points:
        spectral = Inventory(inventory.recordings, None, set())
        space = inventory if inventory.is_mostly_scored else spectral
        layout, shards = _fit(context, space, version=layout.version + 1 if layout else 1), []
    members = {shard: read_members(context.store, shard.folder) for shard in shards}
    placed = {member for listed in members.values() for member in listed}
    new = [member for member in inventory.recordings if member not in placed]
    sources, damaged = _place(context, layout, space, new)
    kept = _shards_to_keep(members, inventory, count_points(set(new) - damaged.keys()))
    _recolour(context, {shard: members[shard] for shard in kept}, inventory)
    settled = {member for shard in kept for member in members[shard]} | damaged.keys()
    if rest := [member for member in inventory.recordings if member not in settled]:
        sources += [shard.folder for shard in shards if shard not in kept]
        kept.append(_build(context, sources, rest, inventory))
    _publish(context, layout, kept)
    return list(damaged.values())


def _fit(context: JobContext, space: Inventory, version: int) -> MapLayout:
    model_id = space.model and space.model.id
    layout = MapLayout(version=version, token=new_token(), model_id=model_id, points=space.points)
    sources = [space.source(member) for member in space.recordings]
    context.report(0, "Fitting the layout")
    context.run(tasks.fit_layout, context.store, layout.folder, sources, context.progress())
    return layout


def _place(
    context: JobContext, layout: MapLayout, space: Inventory, new: list[ShardMember]
) -> tuple[list[str], dict[ShardMember, DamagedError]]:
    """Returns the folders that hold the new points, and the recordings that could not be read."""
    sources = [space.source(member) for member in new]
    batches = {f"{context.scratch}/map/{at}": batch for at, batch in enumerate(_batches(sources))}
    calls = ((context.store, folder, layout.folder, batch) for folder, batch in batches.items())
    damaged: dict[ShardMember, DamagedError] = {}
    for done, (_, errors) in enumerate(context.run_each(tasks.place_recordings, calls), 1):
        damaged |= errors
        context.report(done / len(batches), "Placing points")
    filled = (at for at, batch in batches.items() if any(s.member not in damaged for s in batch))
    return list(filled), damaged


def _batches(sources: Sequence[tasks.FeatureSource]) -> Iterator[list[tasks.FeatureSource]]:
    batch, fullness = [], 0.0
    for source in sources:
        batch.append(source)
        slow = source.model is not None and not source.stored
        fullness += source.points / (_POINTS_PER_MODEL_TASK if slow else _POINTS_PER_TASK)
        if fullness >= 1 or len(batch) == _RECORDINGS_PER_TASK:
            yield batch
            batch, fullness = [], 0.0
    if batch:
        yield batch


def _shards_to_keep(
    members: dict[Shard, list[ShardMember]], inventory: Inventory, new_points: int
) -> list[Shard]:
    """The others are merged into the new shard: those that lost a recording, and the small."""
    intact, merged = [], new_points
    for shard, listed in members.items():
        present = [member for member in listed if member in inventory.recordings]
        if len(present) == len(listed):
            intact.append(shard)
        else:
            merged += count_points(present)
    intact.sort(key=lambda shard: shard.points, reverse=True)
    while merged and intact and intact[-1].points < max(_MERGE_RATIO * merged, TILE_CELLS):
        merged += intact.pop().points
    return intact


def _recolour(
    context: JobContext, members: dict[Shard, list[ShardMember]], inventory: Inventory
) -> None:
    calls = []
    for shard, listed in members.items():
        palette = inventory.palette(listed)
        if shard.colouring != digest(palette):
            _note_palette(shard, palette)
            calls.append((context.store, shard.folder, shard.colours_folder, palette))
    for done, _ in enumerate(context.run_each(tasks.recolour_shard, calls), 1):
        context.report(done / len(calls), "Colouring the map")


def _build(
    context: JobContext, sources: list[str], members: list[ShardMember], inventory: Inventory
) -> Shard:
    shard = Shard(token=new_token(), points=count_points(members))
    palette = inventory.palette(members)
    _note_palette(shard, palette)
    context.report(0.9, "Cutting tiles")
    folders = (shard.folder, shard.colours_folder)
    shard.max_zoom = context.run(
        tasks.build_shard, context.store, *folders, sources, members, palette
    )
    return shard


def _note_palette(shard: Shard, palette: tasks.Palette) -> None:
    shard.colouring = digest(palette)
    shard.classes = list(palette.model.classes) if palette.model else []
    shard.model_token = palette.model.token if palette.model else None


def _publish(context: JobContext, layout: MapLayout | None, shards: list[Shard]) -> None:
    """Swap the map, then delete what it replaced and what an update that was killed left."""
    # Listed while the job is still held. Later, the files of the next update could be among them.
    found = {path.rpartition("/")[0] for path in context.store.sizes(MAP_FOLDER)}
    with context.write() as session:
        replace_map(session, layout, shards)
        context.checkpoint["map"] = True
    in_use = {folder for shard in shards for folder in (shard.folder, shard.colours_folder)}
    for folder in found - in_use - ({layout.folder} if layout else set()):
        context.store.delete_folder(folder)


def replace_map(session: Session, layout: MapLayout | None, shards: list[Shard]) -> None:
    session.execute(delete(Shard))
    session.execute(delete(MapLayout))
    for row in [layout, *shards] if layout else []:
        session.merge(row)
