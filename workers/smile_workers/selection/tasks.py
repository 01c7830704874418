"""The two tasks that choose a round: shortlist each batch of recordings, then choose among all.

Only shortlisted candidates get their features read, so memory does not grow with the home.
"""

import io
from dataclasses import dataclass, fields, replace

import numpy as np
from numpy.random import Generator

from smile_core.arrays import Ints
from smile_core.store import Store
from smile_workers.selection.candidates import Candidates, ItemSelection, Population, Recipe, Rule
from smile_workers.selection.gathering import CandidateSource, Gatherer
from smile_workers.selection.quotas import draw_keys, rank_within

SHORTLIST = 100_000


@dataclass(frozen=True)
class Chosen:
    selection: ItemSelection
    recording: Ints
    """For each row that `selection` refers to: the number of its source."""
    index: Ints


def shortlist(
    gatherer: Gatherer, rule: Rule, sources: list[CandidateSource], limit: int, seed: int, path: str
) -> int:
    """Store at most `limit` of these recordings' candidates, if any qualify. Returns how many."""
    rng = np.random.default_rng([seed, sources[0].number])
    pieces, stretches, offsets = zip(*(gatherer.candidates(s, rng) for s in sources), strict=True)
    origin = np.repeat(np.arange(len(sources)), [len(piece) for piece in pieces])
    candidates = Candidates.join(pieces)
    patient_size = np.array([source.patient_stretches for source in sources])[origin]
    kept = _draw(rule, candidates, patient_size, limit, rng)
    if not len(kept):
        return 0
    candidates = candidates.select(kept)
    if rule.population is not Population.ANY_SEGMENT:
        stretch, offset = np.concatenate(stretches), np.concatenate(offsets)
        features = [
            gatherer.features(sources[origin[rows[0]]], stretch[rows], offset[rows])
            for rows in np.split(kept, np.flatnonzero(np.diff(origin[kept])) + 1)
        ]
        candidates = replace(candidates, features=np.concatenate(features))
    buffer = io.BytesIO()
    np.savez(buffer, **vars(candidates))
    gatherer.store.write_bytes(path, buffer.getvalue())
    return len(kept)


def choose(store: Store, rule: Rule, paths: list[str], size: int, seed: int) -> Chosen:
    candidates = Candidates.join([_read_shortlist(store, path) for path in paths])
    selection = rule.choose(candidates, size, Recipe(), np.random.default_rng(seed))
    return Chosen(selection, candidates.recording, candidates.index)


def _draw(
    rule: Rule, candidates: Candidates, patient_size: Ints, limit: int, rng: Generator
) -> Ints:
    """Sorted rows. Strata get equal room, and so do the patients within a stratum."""
    chance = rule.chance(candidates)
    rows = np.flatnonzero(chance > 0)
    if rule.strata is None or len(rows) <= limit:
        return rows
    keys = draw_keys(chance[rows] / patient_size[rows], rng)
    ranks = rank_within(rule.strata(candidates)[rows], keys)
    return np.sort(rows[np.argsort(ranks, kind="stable")[:limit]])


def _read_shortlist(store: Store, path: str) -> Candidates:
    with np.load(io.BytesIO(store.read_bytes(path))) as arrays:
        return Candidates(*(arrays[field.name] for field in fields(Candidates)))
