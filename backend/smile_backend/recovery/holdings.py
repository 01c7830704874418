"""Which files of the store the database refers to, and whose they are."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from enum import StrEnum

from sqlalchemy import select
from sqlalchemy.orm import Session

from smile_backend.access.tables import Round
from smile_backend.forecast.tables import RiskTrack
from smile_backend.home import Home
from smile_backend.map.tables import MapLayout, Shard
from smile_backend.models.tables import Model, Scoring
from smile_backend.recordings.tables import Recording
from smile_backend.rounds.kinds import ROUND_KINDS
from smile_backend.transients.tables import Scan
from smile_backend.uploads.tables import Upload
from smile_core.checksums import checked_path
from smile_core.predictions import StoredModel, predictions_folder, representatives_path
from smile_core.recording import StoredRecording
from smile_core.store import is_partial
from smile_core.stretches import stretches_path
from smile_workers.map import shards
from smile_workers.map.placer import placer_path
from smile_workers.models.interface import weights_path
from smile_workers.models.kinds import kind_path
from smile_workers.overview import overview_paths
from smile_workers.selection.members import members_path, round_folder
from smile_workers.selection.teaching.pool import pool_path

RESULT_TABLES = (Scoring, Scan, RiskTrack)
"""A row of one says that a model's results for a recording are in the store."""


class Content(StrEnum):
    SAMPLES = "samples"
    DERIVED = "derived"
    """Spectra, stretches and whatever else follows from the samples alone."""
    RESULTS = "results"
    MODEL = "model"
    LAYOUT = "layout"
    SHARD = "shard"
    ROUND = "round"
    UPLOAD = "upload"


@dataclass(frozen=True)
class Holding:
    """A folder that a row refers to."""

    content: Content
    folder: str
    required: list[str]
    """Files that must be there. Any others in the folder belong to it too."""
    owner: str
    """The id of a recording, model, round or upload, or the map's token."""
    recording: StoredRecording | None = None
    model_id: int | None = None


def holdings(session: Session, listing: Mapping[str, int]) -> list[Holding]:
    """Those that work soonest replaces come first. A deleted recording keeps its files."""
    recordings = {row.id: row.stored for row in session.scalars(select(Recording))}
    models = {row.id: row.stored for row in session.scalars(select(Model))}
    return [
        *_map(session),
        *_uploads(session, listing),
        *_results(session, recordings, models),
        *_rounds(session),
        *_models(models, listing),
        *(holding for recording in recordings.values() for holding in _recording(recording)),
    ]


def claimed_files(held: Iterable[Holding], listing: Mapping[str, int]) -> dict[str, Holding]:
    """Every file that is required or present in the holdings, by path, checksums left out."""
    by_folder = {holding.folder: holding for holding in held}
    claimed = {path: holding for holding in by_folder.values() for path in holding.required}
    for found in listing:
        # A checksum that is left alone shows that its file has gone.
        path = folder = checked_path(found) or found
        while folder and folder not in by_folder:
            folder = folder.rpartition("/")[0]
        # An upload's other chunks have not been acknowledged, and may yet be overwritten.
        if folder and not is_partial(path) and by_folder[folder].content != Content.UPLOAD:
            claimed.setdefault(path, by_folder[folder])
    return claimed


def take_stock(home: Home) -> tuple[dict[str, Holding], dict[str, int]]:
    """The home's claimed files as they are now, and the listing of its store."""
    with home.read() as session:
        return stock_of(session, home)


def stock_of(session: Session, home: Home) -> tuple[dict[str, Holding], dict[str, int]]:
    # The snapshot is fixed before the listing, so each file that it refers to has been written.
    session.execute(select(Recording.id).limit(1)).all()
    listing = home.store.listing()
    return claimed_files(holdings(session, listing), listing), listing


def _recording(recording: StoredRecording) -> Iterator[Holding]:
    samples, derived = _hours(recording, "segments"), _hours(recording, "spectra")
    derived += [stretches_path(recording), *overview_paths(recording)]
    yield Holding(Content.SAMPLES, f"{recording.folder}/segments", samples, recording.id, recording)
    yield Holding(Content.DERIVED, recording.folder, derived, recording.id, recording)


def _results(
    session: Session, recordings: dict[str, StoredRecording], models: dict[int, StoredModel]
) -> Iterator[Holding]:
    for table in RESULT_TABLES:
        for row in session.execute(select(table.__table__)):
            recording, model = recordings.get(row.recording_id), models.get(row.model_id)
            if recording and model and row.revision == recording.revision:
                files = [representatives_path(recording, model)] if table is Scoring else []
                if table is not Scoring or row.complete:
                    files += _hours(recording, model.folder)
                folder = predictions_folder(recording, model)
                yield Holding(Content.RESULTS, folder, files, recording.id, recording, row.model_id)


def _models(models: dict[int, StoredModel], listing: Mapping[str, int]) -> Iterator[Holding]:
    """Each kind names its own files, but none does without one."""
    files = [path for path in listing if path.startswith("models/")]
    for model_id, model in models.items():
        found = {
            checked_path(path) or path for path in files if path.startswith(f"{model.folder}/")
        }
        weights = [] if found - {kind_path(model)} else [weights_path(model)]
        required = [kind_path(model), *weights]
        yield Holding(Content.MODEL, model.folder, required, str(model_id), model_id=model_id)


def _map(session: Session) -> Iterator[Holding]:
    for layout in session.scalars(select(MapLayout)):
        yield Holding(Content.LAYOUT, layout.folder, [placer_path(layout.folder)], layout.token)
    for shard in session.scalars(select(Shard)):
        paths = (shards.members_path, shards.points_path, shards.tiles_path)
        yield Holding(Content.SHARD, shard.folder, [of(shard.folder) for of in paths], shard.token)
        colours = [shards.colours_path(shard.colours_folder)]
        yield Holding(Content.SHARD, shard.colours_folder, colours, shard.token)


def _rounds(session: Session) -> Iterator[Holding]:
    for round_id, kind, token in session.execute(select(Round.id, Round.kind, Round.members_token)):
        if token:
            paths = [members_path(token), *[pool_path(token)] * ROUND_KINDS[kind].keeps_pool]
            yield Holding(Content.ROUND, round_folder(token), paths, str(round_id))


def _uploads(session: Session, listing: Mapping[str, int]) -> Iterator[Holding]:
    for upload in session.scalars(select(Upload)):
        chunks, offset = [], 0
        while offset < upload.received:
            chunks.append(f"{upload.folder}/{offset:016d}")
            offset += listing.get(chunks[-1]) or upload.received
        yield Holding(Content.UPLOAD, upload.folder, chunks, upload.id)


def _hours(recording: StoredRecording, kind: str) -> list[str]:
    return [recording.hour_path(kind, first) for first, _ in recording.hours()]
