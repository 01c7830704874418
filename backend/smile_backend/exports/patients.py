"""Tables of whole patients: their episodes, and a recording's trends."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
from sqlalchemy.orm import Session

from smile_backend.access.reading_tables import Reading
from smile_backend.access.scope import Scope
from smile_backend.accounts.raters import raters_named
from smile_backend.accounts.tables import Rater
from smile_backend.exports.choices import EpisodeSource
from smile_backend.exports.files import DocumentedColumn, Export, dictionary, schema_of, table
from smile_backend.exports.formats.history import DESCRIPTOR_COLUMNS
from smile_backend.exports.schemas import ExportRequest
from smile_backend.exports.selection import chosen_recordings
from smile_backend.home import Home
from smile_backend.models.lookup import current_model, how_to_score, scorings
from smile_backend.models.tables import Model
from smile_backend.patients.descriptors import described_time, episode_descriptors
from smile_backend.patients.episodes import by_decisions, by_model
from smile_backend.patients.summaries import files_of
from smile_backend.patients.timing import valid_time
from smile_backend.readings.lookup import signed_readings
from smile_backend.readings.timelines import by_reading
from smile_backend.recordings.tables import Recording
from smile_core.errors import ConflictError, InvalidError, NotFoundError
from smile_core.keys import SEGMENT_S, segment_key
from smile_core.recording import StoredRecording
from smile_core.store import Store
from smile_core.trends import TRENDS
from smile_workers.trends import trends_of

_TERM_TYPES = {pa.string(): "text", pa.bool_(): "boolean", pa.float64(): "hertz"}
_NO_READING = "The source is no reading."
_EPISODES: list[DocumentedColumn] = [
    ("patient", "text", "The patient's id.", ""),
    ("recording", "text", "The one in which the episode begins. It may run on into the next.", ""),
    ("onset", "integer", "Seconds from that recording's start.", ""),
    ("duration", "integer", "Seconds.", ""),
    ("label", "text", "The class's name.", ""),
    ("source", "text", "model, labels for the decisions, or reading.", ""),
    ("model", "integer", "The model's id.", "The source is no model."),
    *(
        (
            name,
            _TERM_TYPES[kind],
            f"ACNS descriptor: the {'median' if name == 'frequency_hz' else 'commonest'} value "
            "over the episode's described time.",
            "Nobody said, the values tie, or the source is a model.",
        )
        for name, kind in DESCRIPTOR_COLUMNS.items()
    ),
    ("reviewed", "integer", "Seconds of it with a counted vote, or its reader's.", ""),
    ("reading", "integer", "The reading's id.", _NO_READING),
    ("rater", "text", "Who signed it.", _NO_READING),
]
_TRENDS = pa.schema({"segment": pa.string()} | dict.fromkeys(TRENDS, pa.float64()))
_TREND_DECIMALS = 4


def episodes_export(home: Home, scope: Scope, request: ExportRequest) -> Export:
    """An episode belongs to the recording in which it begins, and may outlast it."""
    if request.dictionary:
        return Export.of(dictionary("episodes", _EPISODES, request.parquet))
    with home.read() as session:
        recordings = chosen_recordings(session, scope, request)
        model, warnings = None, list[str]()
        if request.origin == EpisodeSource.MODEL:
            model, warnings = scoring_model(session, scope, recordings)
        readings, lacking = chosen_readings(session, scope, request, recordings)
        patients = readings or {each.patient_id for each in recordings}
        files, warnings = files_of(session, scope, sorted(patients)), warnings + lacking
    chosen = {each.id for each in recordings}

    def rows() -> Iterator[Sequence[object]]:
        for patient in sorted(files):
            time = valid_time(home.store, files[patient])
            reading, reader = readings.get(patient), None
            with home.read() as session:
                if reading:
                    decided = by_reading(session, scope, reading, time)
                    reader = session.get_one(Rater, reading.rater_id).name
                else:
                    decided = by_decisions(session, scope, time)
                shown = by_model(home.store, session, scope, model, time) if model else decided
                found = shown.episodes
                said = episode_descriptors(
                    [] if model else described_time(session, scope, time, reading), found
                )
            durations_s = ((found.stop - found.start) * SEGMENT_S).tolist()
            reviewed = time.runs(decided.reviewed).lengths_within(found.start, found.stop)
            for row, (recording, index) in enumerate(time.segments_at(found.start)):
                if recording in chosen:
                    yield (
                        *(patient, recording, index * SEGMENT_S, durations_s[row]),
                        *(
                            found.classes[found.label[row]],
                            request.origin.value,
                            model and model.id,
                        ),
                        *map(said[row].get, DESCRIPTOR_COLUMNS),
                        *(int(reviewed[row]) * SEGMENT_S, reading and reading.id, reader),
                    )

    return Export.of(
        table("episodes", schema_of(_EPISODES), rows(), request.parquet, for_r=True), warnings
    )


def chosen_readings(
    session: Session, scope: Scope, request: ExportRequest, recordings: Sequence[Recording]
) -> tuple[dict[str, Reading], list[str]]:
    """By patient, the rater's last signed reading, and warnings. None for another source."""
    if request.origin != EpisodeSource.READING:
        if request.rater:
            raise InvalidError("A rater goes with --source reading. Add that, or leave them out.")
        return {}, []
    if len(named := raters_named(session, request.rater)) != 1:
        raise InvalidError("A reading is one rater's. Name them with --rater.")
    ((name, ids),), patients = named.items(), {each.patient_id for each in recordings}
    found = {p: r for p, r in signed_readings(session, scope, list(ids)).items() if p in patients}
    if not found:
        raise NotFoundError(
            f"{name} has signed no reading of {request.patient or 'these patients'}. "
            "Wait for their signature, or check the name."
        )
    lacking = len(patients) - len(found)
    warning = f"{name} has signed no reading of {lacking:,} of the patients, who have no rows."
    return found, [warning] * bool(lacking)


def trends_export(store: Store, recording: StoredRecording, as_parquet: bool) -> Export:
    def rows() -> Iterator[Sequence[object]]:
        trends = trends_of(store, recording).astype(np.float64).round(_TREND_DECIMALS)
        for index, row in enumerate(trends.tolist()):
            yield segment_key(recording.id, index), *(v if math.isfinite(v) else None for v in row)

    return Export.of(table(f"{recording.id}_trends", _TRENDS, rows(), as_parquet))


def scoring_model(
    session: Session, scope: Scope, recordings: Sequence[Recording]
) -> tuple[Model, list[str]]:
    """The current model, and a warning if it has yet to finish some of the recordings."""
    if (model := current_model(session)) is None:
        raise ConflictError(
            "There is no current model, so it has no episodes. "
            "Choose one with `smile models use`, or export with --source labels."
        )
    complete = {name for name, row in scorings(session, scope, model).items() if row.complete}
    if not (lacking := sum(each.id not in complete for each in recordings)):
        return model, []
    unscored = (
        f"The current model has not scored every segment of {lacking:,} of the "
        f"{len(recordings):,} recordings, so they have no episodes. "
        f"{how_to_score(model)}"
    )
    if lacking == len(recordings):
        raise ConflictError(unscored)
    return model, [unscored]
