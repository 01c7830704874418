"""The map and the current model's predictions and embeddings."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from smile_backend.access.scope import Scope
from smile_backend.exports.files import Export, File, delimited, parquet
from smile_backend.exports.schemas import ExportRequest
from smile_backend.exports.selection import chosen_recordings
from smile_backend.home import Home
from smile_backend.labels.filters import LabelFilter
from smile_backend.map.atlas import layout_of
from smile_backend.map.points import POINT_SCHEMA, iter_points
from smile_backend.models.lookup import current_model, how_to_score, scorings
from smile_core.columns import list_column
from smile_core.errors import ConflictError
from smile_core.keys import SEGMENT_S, parse_key, patient_of, segment_key
from smile_core.predictions import (
    read_model_features,
    read_probabilities,
    read_representative_probabilities,
)
from smile_core.stretches import read_stretches

_GROUP_POINTS = 100_000
_CONTEXT = pa.schema({"patient": pa.string(), "time": pa.timestamp("us"), "model": pa.int64()})


def map_export(home: Home, scope: Scope, chosen: LabelFilter) -> Export:
    def tables() -> Iterator[pa.Table]:
        held: list[pa.RecordBatch] = []
        count = 0
        for points in filter(len, iter_points(home, scope)):
            recording_id, _ = parse_key(points["segment"][0].as_py())
            if recording_id not in wanted:
                continue
            middle = points["first"].to_numpy() + points["length"].to_numpy() // 2
            # A point's place gives its class away, so the whole row is withheld.
            held.append(points.filter(~blindfold.hides(recording_id, middle)))
            if (count := count + len(points)) >= _GROUP_POINTS:
                yield pa.Table.from_batches(held)
                held, count = [], 0
        yield pa.Table.from_batches(held, POINT_SCHEMA)

    with home.read() as session:
        blindfold = scope.blindfold(session)
        wanted = {recording.id for recording in chosen_recordings(session, scope, chosen)}
        warnings = [] if layout_of(session) else ["There is no map yet, so the table has no rows."]
    return Export.of(File("map.parquet", parquet(POINT_SCHEMA, tables())), warnings)


def predictions_export(home: Home, scope: Scope, chosen: ExportRequest) -> Export:
    with home.read() as session:
        blindfold = scope.blindfold(session)
        model, recordings = current_model(session), chosen_recordings(session, scope, chosen)
        if model is None:
            raise ConflictError("There is no current model, so no predictions. Train one first.")
        complete = {name for name, row in scorings(session, scope, model).items() if row.complete}
    scored = [recording.stored for recording in recordings if recording.id in complete]
    unscored = (
        f"The current model has not scored every segment of {len(recordings) - len(scored):,} of "
        f"the {len(recordings):,} recordings. {how_to_score(model)}"
    )
    if recordings and not scored:
        raise ConflictError(unscored)
    schema = pa.schema({"segment": pa.string()} | dict.fromkeys(model.classes, pa.float32()))
    starts = {recording.id: np.datetime64(recording.start, "us") for recording in recordings}
    if chosen.with_context:
        if taken := [name for name in _CONTEXT.names if name in model.classes]:
            raise ConflictError(
                f"The model has a class called {taken[0]}, which is the name of a column of the "
                "context. Export without the context."
            )
        schema = pa.unify_schemas([schema, _CONTEXT])

    def tables() -> Iterator[pa.Table]:
        for recording in scored:
            rows = read_probabilities(home.store, recording, model.stored, 0, recording.segments)
            shown = np.flatnonzero(~blindfold.hides(recording.id, np.arange(recording.segments)))
            keys = [segment_key(recording.id, index) for index in shown.tolist()]
            columns = [keys, *np.ascontiguousarray(rows[shown].T)]
            if chosen.with_context:
                time = starts[recording.id] + shown * np.timedelta64(SEGMENT_S, "s")
                columns += [[patient_of(recording.id)] * len(keys), time, [model.id] * len(keys)]
            yield pa.table(columns, schema=schema)

    file = File("predictions.parquet", parquet(schema, tables()))
    if chosen.csv:
        rows = (zip(*table.to_pydict().values(), strict=True) for table in tables())
        file = File("predictions.csv", delimited(schema.names, rows))
    return Export.of(file, [unscored] if len(scored) < len(recordings) else [])


def embeddings_export(home: Home, scope: Scope, chosen: LabelFilter) -> Export:
    """A row for each representative that the model covers, in a form that imports as a model."""
    with home.read() as session:
        blindfold = scope.blindfold(session)
        model, recordings = current_model(session), chosen_recordings(session, scope, chosen)
        if model is None:
            raise ConflictError("There is no current model, so no embeddings. Train one first.")
        done = scorings(session, scope, model)
    stored, scored = model.stored, [each.stored for each in recordings if each.id in done]
    if stored.embedding_width == 0:
        raise ConflictError(
            f"Model {model.id} was imported without embeddings. Make another one current."
        )
    unscored = (
        f"The current model has not scored {len(recordings) - len(scored):,} of the "
        f"{len(recordings):,} recordings. {how_to_score(model)}"
    )
    if recordings and not scored:
        raise ConflictError(unscored)
    schema = pa.schema(
        [
            *{"segment": pa.string(), "embedding": pa.list_(pa.float32())}.items(),
            *((name, pa.float32()) for name in model.classes),
            *((name, pa.int64()) for name in ("first", "length")),
        ]
    )

    def tables() -> Iterator[pa.Table]:
        for recording in scored:
            stretches = read_stretches(home.store, recording)
            rows = read_representative_probabilities(home.store, recording, stored)
            shown = np.isfinite(rows[:, 0]) & ~blindfold.hides(
                recording.id, stretches.representative
            )
            features = read_model_features(home.store, recording, stored)
            columns = [
                [segment_key(recording.id, n) for n in stretches.representative[shown].tolist()],
                list_column(features[shown, : stored.embedding_width]),
                *np.ascontiguousarray(rows[shown].T),
                *(stretches.first[shown], stretches.length[shown]),
            ]
            yield pa.table(columns, schema=schema)

    file = File("embeddings.parquet", parquet(schema, tables()))
    return Export.of(file, [unscored] if len(scored) < len(recordings) else [])
