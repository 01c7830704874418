"""What Smile measures in the window around a segment. Nothing of it is stored."""

from sqlalchemy import select
from sqlalchemy.orm import Session

from smile_backend.access.blinding import BLIND_RADIUS_SEGMENTS
from smile_backend.access.reading_tables import Reading
from smile_backend.access.scope import Scope
from smile_backend.access.tables import Assignment, Round, RoundItem, RoundState
from smile_backend.api import Schema
from smile_backend.classes.service import all_classes, class_named
from smile_backend.home import Home
from smile_core.descriptors import LOWEST_HZ, TERMS, highest_hz
from smile_core.keys import HALF_WINDOW, SEGMENT_S, WINDOW_SEGMENTS, patient_of
from smile_core.segments import read_signal


class DescriptorProposal(Schema):
    """Null is an abstention, or a descriptor that the class does not take."""

    segment: str
    frequency_hz: float | None = None
    side: str | None = None
    region: str | None = None
    voltage: str | None = None
    voltage_uv: float | None = None
    ticks_s: tuple[float, ...] = ()
    """The discharges or waves that were counted, in seconds from the recording's start."""
    reason: str | None = None
    """Why nothing is proposed, or only a side."""
    withheld: bool = False
    """By a blind round of the caller's."""


class DescriptorChoice(Schema):
    name: str
    title: str
    values: list[str | bool]
    """Empty for a number."""
    limits: list[float] | None
    """A number's lowest and highest."""


def descriptor_choices(session: Session) -> dict[str, list[DescriptorChoice]]:
    return {
        each.name: [
            DescriptorChoice.model_validate(
                {
                    "name": name,
                    "title": term.title,
                    "values": values,
                    "limits": None if values else (LOWEST_HZ, highest_hz(each.name)),
                }
            )
            for name, term in TERMS.items()
            if (values := term.values_for(each.name)) is not None
        ]
        for each in all_classes(session)
    }


def propose(home: Home, scope: Scope, key: str, label: str) -> DescriptorProposal:
    # Imported here to keep SciPy out of the server's start-up.
    from smile_workers.describing.proposing import measure

    with home.read() as session:
        recording, index = scope.segment(session, key)
        label = class_named(all_classes(session), label).name
        if _is_withheld(session, scope, recording.id, index):
            reason = "This blind round withholds proposals."
            return DescriptorProposal(segment=key, withheld=True, reason=reason)
    # Near either end the window moves inwards, so that it is whole if the recording allows.
    first = max(min(index - HALF_WINDOW, recording.segments - WINDOW_SEGMENTS), 0)
    samples_uv = read_signal(home.store, recording.stored, first, WINDOW_SEGMENTS)
    found = measure(samples_uv, recording.stored.channels, label)
    ticks_s = [round(first * SEGMENT_S + tick_s, 3) for tick_s in found.ticks_s]
    return DescriptorProposal(segment=key, **vars(found) | {"ticks_s": ticks_s})


def _is_withheld(session: Session, scope: Scope, recording_id: str, index: int) -> bool:
    """As far around an item as its votes are, since the next window would tell as much.

    A reading withholds them on all of its patient.
    """
    if not scope.blindfold(session).hides_segment(recording_id, index):
        return False
    near = select(RoundItem.round_id).join(Assignment)
    near = near.where(
        Assignment.rater_id == scope.rater_id,
        RoundItem.recording_id == recording_id,
        RoundItem.segment_index.between(
            index - BLIND_RADIUS_SEGMENTS, index + BLIND_RADIUS_SEGMENTS
        ),
    )
    read = select(Reading.round_id).filter_by(
        rater_id=scope.rater_id, patient_id=patient_of(recording_id)
    )
    rounds = select(Round.settings).where(
        Round.state == RoundState.OPEN, Round.id.in_(near) | Round.id.in_(read)
    )
    return not all(settings.get("proposals", True) for settings in session.scalars(rounds))
