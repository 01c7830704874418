"""How far two readings of one patient agree, by time and by events, and where they differ."""

from collections.abc import Sequence

import numpy as np
from sqlalchemy.orm import Session

from smile_backend.access.reading_tables import Reading
from smile_backend.access.scope import Scope
from smile_backend.patients.episodes import WITHHELD, Classified
from smile_backend.patients.spans import labeled_spans, spans_of
from smile_backend.patients.timing import patient_time
from smile_backend.readings.lookup import known_reading, known_readings
from smile_backend.readings.schemas import ClassAgreement, Difference, ReadingComparison
from smile_backend.readings.showing import describe_reading
from smile_backend.readings.timelines import by_reading
from smile_core.decoding import NO_CLASS
from smile_core.errors import ConflictError, InvalidError
from smile_core.intervals import Intervals
from smile_core.keys import SEGMENT_S, segment_key
from smile_core.store import Store


def pair_of(session: Session, scope: Scope, ids: Sequence[int]) -> list[Reading]:
    pair = [known_reading(session, scope, each) for each in dict.fromkeys(ids)]
    if len(pair) != 2 or pair[0].patient_id != pair[1].patient_id:
        raise InvalidError(
            "Only two different readings of one patient compare. Choose such a pair."
        )
    for reading in pair:
        if not reading.signed_at:
            raise ConflictError(f"Reading {reading.id} is not signed yet. Wait for its reader.")
    return pair


def latest_pair(session: Session, scope: Scope, patient: str) -> list[int]:
    signed = known_readings(scope).where(Reading.patient_id == patient, Reading.signed_through > 0)
    readings = sorted(session.scalars(signed), key=lambda each: each.signed_through or 0)
    if len(readings) < 2:
        raise ConflictError(
            f"Differences need two signed readings, and {patient} has {len(readings)}. "
            "Start a read round, or wait for its readers."
        )
    return [each.id for each in readings[-2:]]


def compare(store: Store, session: Session, scope: Scope, ids: Sequence[int]) -> ReadingComparison:
    pair = pair_of(session, scope, ids)
    time = patient_time(store, session, scope, pair[0].patient_id)
    one, other = (by_reading(session, scope, each, time) for each in pair)
    both, count = (one.labels >= 0) & (other.labels >= 0), len(one.names)
    table = np.bincount((one.labels * count + other.labels)[both], minlength=count**2)
    table, total = table.reshape(count, count), int(both.sum())
    agreement = float(np.trace(table) / total) if total else None
    chance = float(table.sum(axis=0) @ table.sum(axis=1) / total**2) if total else 1.0
    shared = [
        Classified(time, np.where(both, each.labels, NO_CLASS), each.names, each.counts_as)
        for each in (one, other)
    ]
    used = np.flatnonzero(table.sum(axis=0) + table.sum(axis=1)).tolist()
    return ReadingComparison(
        readings=[describe_reading(session, each) for each in pair],
        episodes=[labeled_spans(one), labeled_spans(other)],
        withheld=spans_of(time, (one.labels == WITHHELD) | (other.labels == WITHHELD)),
        compared_s=total * SEGMENT_S,
        agreement=agreement,
        kappa=((agreement or 0) - chance) / (1 - chance) if chance < 1 else None,
        classes=[_class_agreement(shared, label) for label in used],
        differences=_differences(*shared),
    )


def _class_agreement(pair: Sequence[Classified], label: int) -> ClassAgreement:
    """Events match if they overlap at all (Ziyabari et al. 2017)."""
    holds = [each.labels == label for each in pair]
    seconds = [int(each.sum()) * SEGMENT_S for each in holds]
    shared_s = int((holds[0] & holds[1]).sum()) * SEGMENT_S
    own = (each.episodes.select(each.episodes.label == label) for each in pair)
    one, other = (Intervals(each.start, each.stop) for each in own)
    found, returned = other.overlaps(one.start, one.stop), one.overlaps(other.start, other.stop)
    onsets = one.start[found]
    apart = np.abs(other.start[np.searchsorted(other.stop, onsets, side="right")] - onsets)
    return ClassAgreement(
        label=pair[0].names[label],
        seconds=seconds,
        shared_s=shared_s,
        by_time=2 * shared_s / sum(seconds),
        episodes=[len(one), len(other)],
        matched=[int(found.sum()), int(returned.sum())],
        by_events=float((found.sum() + returned.sum()) / (len(one) + len(other))),
        onset_difference_s=float(np.median(apart)) * SEGMENT_S if len(apart) else None,
    )


def _differences(one: Classified, other: Classified) -> list[Difference]:
    time, count = one.time, len(one.names)
    pairs = np.where(one.labels != other.labels, one.labels * count + other.labels, NO_CLASS)
    runs = time.episodes(pairs, ())
    labels = np.stack(np.divmod(runs.label, count), axis=1)
    is_seizure = (np.array(one.counts_as)[labels] == "seizure").any(axis=1)
    middles = time.segments_at((runs.start + runs.stop - 1) // 2)
    return [
        Difference(
            start=runs.start[at],
            stop=runs.stop[at],
            segment=segment_key(*middles[at]),
            labels=[one.names[each] for each in labels[at]],
        )
        for at in np.lexsort((runs.start - runs.stop, ~is_seizure)).tolist()
    ]
