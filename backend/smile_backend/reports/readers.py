"""Who read a patient, and how much of them."""

import numpy as np
from sqlalchemy.orm import Session

from smile_backend.access.reading_tables import Reading
from smile_backend.access.scope import Scope
from smile_backend.accounts.raters import rater_groups
from smile_backend.accounts.roles import Role
from smile_backend.accounts.tables import Rater, Standing
from smile_backend.labels.votes import Runs, read_evidence
from smile_backend.patients.episodes import Decided, lay_pieces
from smile_backend.readings.lookup import known_readings
from smile_backend.readings.showing import extent_of
from smile_backend.reports.wording import minutes, percent
from smile_core.arrays import Bools
from smile_core.keys import SEGMENT_S
from smile_core.patient_time import ValidTime
from smile_workers.drawing.sheets import TextTable

_Row = tuple[str, ...]


def reader_of(session: Session, reading: Reading, signed: Decided) -> TextTable:
    extent, rater = extent_of(signed), session.get_one(Rater, reading.rater_id)
    return _table([_row(rater.name, rater, extent.seen_s, extent.accepted_s, signed.time, reading)])


def readers_of(session: Session, scope: Scope, patient: str, time: ValidTime) -> TextTable:
    """All whose votes or accepted time stand now. Those who saw most come first.

    As on every page, a clinician is not told their colleagues' names.
    """
    evidence = read_evidence(session, scope, [f.recording.id for f in time.files], spread=())
    votes, pieces = evidence.votes, evidence.accepted_pieces
    accepted = pieces.runs.select(pieces.is_vote)
    signed = known_readings(scope).where(Reading.patient_id == patient, Reading.signed_through > 0)
    readings = {reading.rater_id: reading for reading in session.scalars(signed)}
    active, found = set(np.union1d(votes.rater_id, accepted.rater_id).tolist()), []
    for group in rater_groups(session):
        if active.intersection(group.ids):
            seen, unseen = (_held(time, runs, group.ids) for runs in (votes, accepted))
            seen_s, accepted_s = (int(each.sum()) * SEGMENT_S for each in (seen, unseen & ~seen))
            rater = group.members[0]
            is_named = scope.may(Role.ML) or scope.rater_id in group.ids
            name = group.name if is_named else "A colleague"
            row = _row(name, rater, seen_s, accepted_s, time, readings.get(rater.id))
            found.append((-seen_s, row))
    return _table([row for _, row in sorted(found)])


def _held(time: ValidTime, runs: Runs, rater_ids: list[int]) -> Bools:
    piece = np.full(len(time), -1)
    lay_pieces(
        time, runs.start, runs.stop, np.flatnonzero(np.isin(runs.rater_id, rater_ids)), piece
    )
    return piece >= 0


def _row(
    name: str, rater: Rater, seen_s: int, accepted_s: int, time: ValidTime, reading: Reading | None
) -> _Row:
    valid_s = max(len(time) * SEGMENT_S, 1)
    return (
        name if rater.standing == Standing.QUALIFIED else f"{name} ({rater.standing})",
        *(f"{minutes(each / 60)}, {percent(each / valid_s)}" for each in (seen_s, accepted_s)),
        f"{reading.signed_at:%Y-%m-%d %H:%M} UTC" if reading and reading.signed_at else "–",
    )


def _table(rows: list[_Row]) -> TextTable:
    headings = ("Rater", "Judged", "Accepted unseen", "Signed a reading")
    note = "Shares are of valid time. Only qualified raters count in the labels."
    widths = (0.33, -0.23, -0.23, 0.21)
    return TextTable("Who read it", headings, widths, rows, note if rows else "Nobody has yet.")
