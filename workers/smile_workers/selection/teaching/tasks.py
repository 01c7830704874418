"""The tasks that start a `teach` round: draw the pool, compute its features, and query it."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from smile_core.arrays import Floats
from smile_core.predictions import read_model_features
from smile_core.recording import StoredRecording
from smile_core.store import Store
from smile_core.stretches import read_stretches
from smile_workers.selection.gathering import CandidateSource, Gatherer
from smile_workers.selection.quotas import draw_keys, rank_within
from smile_workers.selection.teaching.kernel import standardised
from smile_workers.selection.teaching.pool import Pool
from smile_workers.selection.teaching.variance_reduction import Queries, query

POOL_STRETCHES = 3000
"""Each one's signal is read, and every pair is compared."""


def draw(gatherer: Gatherer, sources: list[CandidateSource], limit: int, seed: int) -> Pool:
    """At most `limit` of these recordings' stretches, with only an outside model's features."""
    rng = np.random.default_rng([seed, sources[0].number])
    pieces = [_stretches(gatherer, source) for source in sources]
    sizes = np.repeat([source.patient_stretches for source in sources], [*map(len, pieces)])
    pool = Pool.join(pieces)
    # Voted stretches get as much room as the others, and so does each class and patient.
    strata = pool.probabilities.argmax(1) + len(pool.classes) * pool.votes.any(1)
    ranks = rank_within(strata, draw_keys(pool.sample_weight / sizes, rng))
    return pool.select(np.sort(np.argsort(ranks, kind="stable")[:limit]))


def describe(store: Store, recordings: dict[str, StoredRecording], pool: Pool) -> Pool:
    """With features, and without the stretches that turn out to be flat."""
    if pool.features.shape[1]:  # An outside model's embeddings.
        return pool
    from smile_workers.models.cnn_bilstm.fixed_features import stretch_features

    pieces = []
    for name, recording in recordings.items():
        own = pool.select(pool.recording == name)
        features = stretch_features(store, recording, own.first, own.length)
        pieces.append(replace(own, features=features).select(np.isfinite(features.sum(1))))
    return Pool.join(pieces)


def choose(pool: Pool, size: int, seed: int) -> tuple[Pool, Queries]:
    """The pool as the round keeps it, with the centres numbered first."""
    rng: Generator = np.random.default_rng(seed)
    pool = replace(pool, features=standardised(pool.features, pool.sample_weight))
    queries = query(pool, size, rng)
    others = np.delete(np.arange(len(pool)), queries.centres)
    order = np.concatenate([np.sort(queries.centres), others])
    return replace(pool, number=np.argsort(order)), queries


def _stretches(gatherer: Gatherer, source: CandidateSource) -> Pool:
    stretches = read_stretches(gatherer.store, source.recording)
    rows = np.arange(len(stretches.first))
    probabilities = gatherer.probabilities(source, stretches.representative, rows)
    features, model = np.zeros((len(rows), 0), np.float32), gatherer.model
    if model and model.embedding_width:
        stored = read_model_features(gatherer.store, source.recording, model)
        features = stored[:, : model.embedding_width]
    elif model and model.embedding_width == 0:  # What it does not cover can still be asked.
        probabilities = np.nan_to_num(probabilities)
    votes: Floats = np.zeros_like(probabilities)
    np.add.at(votes, stretches.containing(source.labeled), source.votes)
    pool = Pool(
        classes=gatherer.classes,
        recording=np.full(len(rows), source.recording.id),
        first=stretches.first,
        length=stretches.length,
        patient=np.full(len(rows), source.patient),
        part=np.full(len(rows), source.part),
        askable=~votes.any(1) & ~np.isin(rows, stretches.containing(source.barred)),
        probabilities=probabilities * (gatherer.model is not None),
        votes=votes,
        features=features,
        number=rows,
    )
    return pool.select(stretches.usable & np.isfinite(probabilities).all(1))
