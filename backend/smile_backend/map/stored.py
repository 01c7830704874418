"""What the map stores: a layout, and shards of points with their colours."""

from collections.abc import Iterator

from sqlalchemy import delete, select
from sqlalchemy.orm import Session

from smile_backend.declarations import (
    Damage,
    Declaration,
    ErasedPatient,
    FileKind,
    Listing,
    OwnedFolder,
    StoredTable,
)
from smile_backend.jobs.context import JobContext
from smile_backend.map.building import replace_map
from smile_backend.map.tables import MAP_FOLDER, MapLayout, Shard
from smile_backend.recordings.stored import recut
from smile_workers.map import shards
from smile_workers.map.placer import placer_path


def _layout(session: Session, _: Listing) -> Iterator[OwnedFolder]:
    for layout in session.scalars(select(MapLayout)):
        yield OwnedFolder(layout.folder, [placer_path(layout.folder)], layout.token)


def _shards(session: Session, _: Listing) -> Iterator[OwnedFolder]:
    for shard in session.scalars(select(Shard)):
        paths = (shards.members_path, shards.points_path, shards.tiles_path)
        yield OwnedFolder(shard.folder, [of(shard.folder) for of in paths], shard.token)
        colours = [shards.colours_path(shard.colours_folder)]
        yield OwnedFolder(shard.colours_folder, colours, shard.token)


def _has_map(session: Session) -> bool:
    return session.scalar(select(MapLayout.version)) is not None


def _forget_layout(session: Session, damage: Damage) -> list[str]:
    if not damage.own:
        return []
    replace_map(session, None, [])
    return ["map"]


def _forget_shards(session: Session, damage: Damage) -> list[str]:
    if not _has_map(session):
        return []
    if damage.own or recut(damage):
        session.execute(delete(Shard))
        return ["map"]
    is_rescored = any(folder.recording and folder.model_id for folder in damage.every.values())
    return ["map"] if is_rescored else []


def _fit_again(context: JobContext, session: Session, _: ErasedPatient) -> None:
    """The layout's anchors are patients' features, so the whole map goes."""
    if _has_map(session):
        replace_map(session, None, [])
        context.follow_with(session, "refresh", {"predict": False})


STORED = Declaration(
    tables=[
        StoredTable(MapLayout, plain=[MapLayout.token]),
        StoredTable(Shard, plain=[Shard.token, Shard.colouring, Shard.classes, Shard.model_token]),
    ],
    files=[
        FileKind(
            "the map's layout",
            [placer_path(f"{MAP_FOLDER}/*")],
            _layout,
            forget=_forget_layout,
            collected_in=MAP_FOLDER,
            short_lived=True,
            personal=True,
        ),
        FileKind(
            "the map's points",
            [f"{MAP_FOLDER}/*/{n}.parquet" for n in ("members", "points", "tiles", "colours")],
            _shards,
            forget=_forget_shards,
            collected_in=MAP_FOLDER,
            # A live shard's colours may be written again under a name that they had before.
            spared=lambda session: [shard.folder for shard in session.scalars(select(Shard))],
            short_lived=True,
            personal=True,
        ),
    ],
    before_erasure=_fit_again,
)
