"""What frozen datasets store, and how an erasure reaches them."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
from sqlalchemy import select
from sqlalchemy.orm import Session

from smile_backend.declarations import Context, Declaration, ErasedPatient, StoredTable
from smile_backend.frozen.packing import pack, unpack
from smile_backend.frozen.tables import FrozenDataset, FrozenRecording, FrozenSpreadLabel
from smile_backend.labels.decisions import BASES, NO_LABEL, Basis
from smile_backend.recordings.tables import Recording
from smile_backend.schema import now


def _erase(_: Context, session: Session, patient: ErasedPatient) -> None:
    """Their own rows go by their foreign keys. What was spread from them lies in others' rows."""
    theirs = select(Recording.id).where(Recording.patient_id == patient.id)
    holding = select(FrozenRecording.dataset_id).where(FrozenRecording.recording_id.in_(theirs))
    spread = defaultdict(list)
    for row in session.scalars(
        select(FrozenSpreadLabel).where(FrozenSpreadLabel.from_recording_id.in_(theirs))
    ):
        spread[row.dataset_id, row.recording_id].append(row.id)
    for key, ids in spread.items():
        _drop_spread(session.get_one(FrozenRecording, key), ids)
    for dataset_id in {*session.scalars(holding), *(key[0] for key in spread)}:
        dataset = session.get_one(FrozenDataset, dataset_id)
        dataset.erased_at = now()
        # An attribute's value may tell of the patient.
        dataset.cohort = [term.partition("=")[0] for term in dataset.cohort]


def _drop_spread(row: FrozenRecording, ids: list[int]) -> None:
    """An imported vote that one of them had overruled stands again."""
    decided = unpack(row.decisions, ())
    gone = np.isin(decided.spread_row, ids)
    undecided = gone & decided.is_spread
    decided = replace(
        decided,
        basis=np.where(undecided, BASES.index(Basis.VOTES), decided.basis),
        shares=np.where(undecided[:, None], decided.counted, decided.shares),
        spread_row=np.where(gone, -1, decided.spread_row),
        spread_label=np.where(gone, NO_LABEL, decided.spread_label),
    )
    kept = decided.select(decided.shares.sum(axis=1) > 0)
    row.decisions, row.segments = pack(kept), int((kept.stop - kept.start).sum())


STORED = Declaration(
    tables=[
        StoredTable(
            FrozenDataset,
            free_text=[FrozenDataset.name, FrozenDataset.cohort, FrozenDataset.classes],
        ),
        StoredTable(
            FrozenRecording,
            plain=[FrozenRecording.revision, FrozenRecording.checksum, FrozenRecording.part],
        ),
        StoredTable(FrozenSpreadLabel),
    ],
    before_erasure=_erase,
)
