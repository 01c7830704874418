"""The decisions as models learn from them and are scored on them."""

import numpy as np
from sqlalchemy.orm import Session

from smile_backend.access.scope import Scope
from smile_backend.classes.service import all_classes, model_classes
from smile_backend.labels.decisions import decide
from smile_backend.labels.votes import labeled_recordings, read_evidence
from smile_core.arrays import Floats, Ints
from smile_core.intervals import RECORDING_STRIDE
from smile_core.targets import Targets

SPREAD_WEIGHT = 0.3


def training_targets(session: Session, scope: Scope) -> Targets:
    return _targets(session, scope, with_spread=True)


def scoring_targets(session: Session, scope: Scope) -> Targets:
    """From votes alone: a spread label never scores a model."""
    return _targets(session, scope, with_spread=False)


def judgement_weight(segments: Ints) -> Floats:
    """The weight of each segment in a judgement of so many.

    Together they weigh the square root of their number. They are one opinion, so must count for
    less than as many separate ones, but they show more signal than one segment does.
    """
    return (1 / np.sqrt(segments)).astype(np.float32)


def _targets(session: Session, scope: Scope, with_spread: bool) -> Targets:
    ids, voted, classes = (
        labeled_recordings(session, scope),
        all_classes(session),
        model_classes(session),
    )
    evidence = read_evidence(session, scope, ids, spread=() if with_spread else None)
    decided = decide(evidence, voted).by_segment()
    merging = np.equal.outer([each.counts_as for each in voted], classes).astype(np.float32)
    counts = decided.shares.astype(np.float32) @ merging
    size = decided.judgement_segments
    used, recording = np.unique(decided.start // RECORDING_STRIDE, return_inverse=True)
    recordings = {each.id: each for each in scope.all_recordings(session)}
    own, parts = [recordings[ids[number]] for number in used], scope.patient_parts(session)
    return Targets(
        classes=classes,
        recordings=tuple(each.stored for each in own),
        parts=tuple(parts[each.patient_id] for each in own),
        recording=recording,
        index=decided.start % RECORDING_STRIDE,
        distribution=counts / counts.sum(axis=1, keepdims=True),
        weight=np.where(size > 0, judgement_weight(np.maximum(size, 1)), np.float32(SPREAD_WEIGHT)),
        votes=np.where(decided.is_spread, 0, decided.shares.sum(axis=1)),
        spread=decided.is_spread,
        relabeled=decided.reviewed,
        audited=decided.audited,
    )
