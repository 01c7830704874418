"""A home with labels of every sort, for the tests of exports."""

from uuid import uuid4

import numpy as np

from smile_backend.access.scope import Scope
from smile_backend.access.tables import Round
from smile_backend.access.unscoped import EVERYTHING
from smile_backend.accounts.service import find_account
from smile_backend.classes.service import all_classes, class_named
from smile_backend.exports.choices import Subject
from smile_backend.exports.saving import save
from smile_backend.exports.schemas import ExportRequest
from smile_backend.exports.service import start_export
from smile_backend.labels.judgements import give_label
from smile_backend.labels.schemas import NewLabel
from smile_backend.labels.tables import SpreadLabel
from smile_backend.schema import now
from smile_core.keys import segment_key
from tests.support.homes import client_for, token_for
from tests.support.importing import import_signals
from tests.support.recordings import noise_uv

ICU, CALM, UNDATED = "p-1_20170517_080831", "p2_20200101_000000", "p3_19700101_000000"


def signals():
    icu = noise_uv(160, seed=1)
    for samples_uv in icu.values():
        samples_uv[2000:2300] = np.nan
    icu["t3"][5000:5100] = np.nan
    icu["f7"][8100] = -900
    calm = noise_uv(10, seed=2, channels=("fp1", "t3", "o1"))
    return {ICU: icu, CALM: calm, UNDATED: noise_uv(10, seed=3, channels=("fp1-f7", "f7-t3"))}


def vote(home, name, recording, first, label, length=1):
    token_for(home, name)
    new = NewLabel(id=uuid4(), segment=segment_key(recording, first), label=label, length=length)
    with home.write() as session:
        give_label(session, Scope(find_account(session, name)), new)
    return new.id


def spread(home, recording, labels, source=(ICU, 20), withdrawn=False):
    with home.write() as session:
        closed = Round(kind="cover", state="closed", labels_through=0, closed_at=now())
        session.add(closed)
        session.flush()
        for index, label in labels.items():
            row = SpreadLabel(
                recording_id=recording,
                segment_index=index,
                class_id=class_named(all_classes(session), label).id,
                round_id=closed.id,
                cluster=0,
                from_recording_id=source[0],
                from_segment_index=source[1],
                withdrawn_at=now() if withdrawn else None,
            )
            session.add(row)


def fill(home):
    """ICU: 2 Artifact, 20-22 Seizure, 23-24 spread Seizure, 30 a tie, 70 LPD over a spread GPD.

    CALM is Other throughout, and UNDATED in its first segment only.
    """
    import_signals(home, signals())
    vote(home, "clinician-1", ICU, 2, "Artifact")
    vote(home, "clinician-1", ICU, 20, "Seizure", 3)
    vote(home, "clinician-2", ICU, 20, "Seizure")
    vote(home, "clinician-3", ICU, 20, "GPD")
    vote(home, "clinician-1", ICU, 30, "LRDA")
    vote(home, "clinician-2", ICU, 30, "GRDA")
    vote(home, "clinician-1", ICU, 70, "GRDA")
    vote(home, "clinician-1", ICU, 70, "LPD")
    undo = {"id": str(uuid4()), "judgement": str(vote(home, "clinician-2", ICU, 70, "Other"))}
    client_for(home, "clinician-2").post("/api/labels/undo", json=undo).raise_for_status()
    vote(home, "clinician-1", CALM, 0, "Other", 5)
    vote(home, "clinician-1", UNDATED, 0, "Other")
    spread(home, ICU, {23: "LPD"})
    spread(home, ICU, {23: "Seizure", 24: "Seizure", 70: "GPD"})
    spread(home, ICU, {40: "GPD"}, withdrawn=True)


def export(home, out, subject="labels", **request):
    request = ExportRequest(parquet=out.suffix == ".parquet", **request)
    save(start_export(home, EVERYTHING, Subject(subject), request), out)
    return out
