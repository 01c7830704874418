"""A simulated reader, who works through the product's own services and knows only the page shown.

They answer each window, and then follow the walk. At each place they give the class that they see
in the middle of the page to the whole episode. They move no edge and add nothing of their own.
"""

from collections.abc import Callable
from uuid import uuid4

import numpy as np

from smile_backend.access.scope import Scope
from smile_backend.accounts.roles import Role
from smile_backend.accounts.service import add_account
from smile_backend.home import Home
from smile_backend.jobs.waiting import wait_for
from smile_backend.labels.judgements import give_label
from smile_backend.labels.schemas import NewExtent, NewLabel
from smile_backend.readings import signing
from smile_backend.readings.schemas import NewReading, ReadingTimeline, Signature
from smile_backend.readings.showing import reading_timeline
from smile_backend.readings.starting import start_alone
from smile_core.arrays import Ints
from smile_core.classes import MODEL_CLASSES
from smile_core.keys import parse_key, patient_of, segment_key
from smile_core.store import new_token

_PAGE_RADIUS = 3
"""The segments that the default page of 16 s shows whole, on either side of its middle."""


class PlayedReading:
    """Of a patient in one file. `look` gives the class that the reader sees at a segment."""

    def __init__(self, home: Home, recording: str, look: Callable[[int], int]) -> None:
        self._home, self._recording, self._look = home, recording, look
        self.decisions = 0
        with home.write() as session:
            self._scope = Scope(add_account(session, f"simulated-{new_token()}", Role.CLINICIAN))
            self._reading = start_alone(
                session, self._scope, NewReading(patient=patient_of(recording))
            )
        wait_for(home, self._reading.job_id or 0)

    def timeline(self) -> ReadingTimeline:
        return reading_timeline(self._home, self._scope, self._reading.id)

    def labels(self, segments: int) -> Ints:
        """Each segment's position in `MODEL_CLASSES`, or -1."""
        found, labels = self.timeline().episodes, np.full(segments, -1)
        for start, stop, label in zip(found.start, found.stop, found.label, strict=True):
            labels[start:stop] = MODEL_CLASSES.index(found.counts_as[label])
        return labels

    def answer_windows(self) -> None:
        for window in self.timeline().windows:
            index = parse_key(window.segment)[1]
            self._say(index, range(index, index + 1), [])

    def walk(self, most_decisions: int) -> None:
        """As on the screen, the next place is taken before the last answer has refilled it."""
        known, last = self.timeline().to_check, range(0)
        while self.decisions < most_decisions:
            places = (range(*each) for each in zip(known.start, known.stop, strict=True))
            place = next((p for p in places if (p.start + p.stop) // 2 not in last), None)
            if place is None:
                return
            middle, known = (place.start + place.stop) // 2, self.timeline().to_check
            page = range(middle - _PAGE_RADIUS, middle + _PAGE_RADIUS + 1)
            seen = range(max(page.start, place.start), min(page.stop, place.stop))
            extent = NewExtent(first=self._key(place.start), last=self._key(place.stop - 1))
            self._say(middle, seen, [extent])
            last = place

    def sign(self) -> None:
        """Their later word stands, where they have contradicted themselves."""
        preview = signing.preview(self._home, self._scope, self._reading.id)
        replace = [each.start for each in preview.contradictions]
        signature = Signature(digest=preview.digest, replace=replace)
        signing.sign(self._home, self._scope, self._reading.id, signature)

    def _key(self, index: int) -> str:
        return segment_key(self._recording, index)

    def _say(self, middle: int, seen: range, extents: list[NewExtent]) -> None:
        self.decisions += 1
        body = NewLabel(
            id=uuid4(),
            segment=self._key(seen.start),
            length=len(seen),
            label=MODEL_CLASSES[self._look(middle)],
            round=self._reading.round_id,
            extents=extents,
        )
        with self._home.write() as session:
            give_label(session, self._scope, body)
