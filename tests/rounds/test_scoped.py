"""What routes reach of rounds and imports obeys a restriction that is added to the Scope."""

import pytest

from smile_backend.labels.shapes.finder import RecordingFinder
from smile_backend.recordings.tables import Recording
from smile_backend.rounds.listing import all_rounds
from smile_backend.rounds.queue import queue_of
from smile_backend.rounds.request import RoundRequest
from smile_backend.rounds.starting import plan_round
from smile_core.errors import NotFoundError
from tests.support.labels import key, scope_of
from tests.support.rounds import RATERS, RECORDINGS, plant_cohort, start, vote


def test_a_recording_outside_the_scope_is_in_no_queue_count_plan_or_import(sqlite_home):
    plant_cohort(sqlite_home)
    inside, outside = key(5, RECORDINGS[0]), key(5, RECORDINGS[1])
    start(sqlite_home, "list", segments=[inside, outside])
    for segment in (inside, outside):
        vote(sqlite_home, RATERS[1], segment, "LPD", round=1)
    with sqlite_home.read() as session:
        scope = scope_of(session, RATERS[0])
        scope.recordings = scope.ever_held = Recording.id == RECORDINGS[0]
        assert [item.segment for item in queue_of(session, scope, 1).items] == [inside]
        (round_,) = all_rounds(session, scope)
        assert (round_.items, [rater.answered for rater in round_.raters]) == (1, [0, 1, 0])
        assert list(scope.patient_parts(session)) == [RECORDINGS[0].split("_")[0]]
        with pytest.raises(NotFoundError):
            plan_round(session, scope, RoundRequest(kind="list", raters=RATERS, segments=[outside]))
        with pytest.raises(NotFoundError):
            RecordingFinder(session, scope).with_id(RECORDINGS[1])
