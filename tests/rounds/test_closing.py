"""Closing a round, and taking that back."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import count

import pytest
from sqlalchemy import select
from statsmodels.stats.inter_rater import fleiss_kappa

from smile_backend.access.tables import Purpose, Round, RoundItem
from smile_backend.access.unscoped import EVERYTHING
from smile_backend.jobs.context import JobContext
from smile_backend.labels.targets import scoring_targets, training_targets
from smile_backend.recordings.tables import Patient, Recording
from smile_backend.schema import now
from smile_core.classes import MODEL_CLASSES
from smile_core.errors import ConflictError
from smile_core.keys import patient_of, segment_key
from tests.support.homes import client_for
from tests.support.maps import STRETCH
from tests.support.rounds import (
    ONE_PATIENT,
    ONE_PATIENTS_SPREAD,
    RATERS,
    RECORDINGS,
    answer,
    ask_close,
    close,
    import_votes,
    items,
    plant_cohort,
    representatives,
    run_job,
    standing_spread,
    start,
    truth,
    vote,
)

pytestmark = pytest.mark.slow

KEYS = representatives()


@pytest.fixture
def cohort(sqlite_home):
    return plant_cohort(sqlite_home)


def targets(home, read=training_targets):
    with home.read() as session:
        found = read(session, EVERYTHING)
    rows = zip(found.recording, found.index, found.distribution.argmax(axis=1), strict=True)
    return {segment_key(found.recordings[r].id, i): MODEL_CLASSES[c] for r, i, c in rows}


def test_a_cover_round_labels_every_stretch_of_a_patient_as_its_preview_says(home):
    plant_cohort(home)
    start(home, **ONE_PATIENT)
    answer(home, 1)
    preview = client_for(home, "ml").get("/api/rounds/1/preview").json()
    assert standing_spread(home) == []
    report = close(home, 1)
    assert report.items() >= preview["figures"].items()
    assert (report["new"], report["changed"], report["spread"]) == (10, 0, ONE_PATIENTS_SPREAD)
    assert (report["fleiss_kappa"], report["expert_minutes"]) == (1.0, 1.5)
    assert (report["spot_checks"]["passed"], report["spot_checks"]["checked"]) == (1, 1)
    assert targets(home) == {key: truth(key) for key in {*KEYS[60:], *targets(home)}}
    assert targets(home, scoring_targets).keys() == set(items(home, 1))


def test_a_cover_label_stays_with_its_patient_and_reaches_along_its_own_stretch(cohort):
    start(cohort, "cover", 4, part="training")
    answer(cohort, 1)
    close(cohort, 1)
    rows = standing_spread(cohort)
    assert {row.recording_id == row.from_recording_id for row in rows} == {True}
    steps = [row.segment_index - row.from_segment_index for row in rows]
    assert sorted(step for step in steps if step % STRETCH) == sorted([-8, -3, 2, 7] * 4)


def test_a_relabel_round_spreads_across_patients_but_never_across_parts(cohort):
    import_votes(cohort, {key: "other" if truth(key) == "lpd" else truth(key) for key in KEYS})
    start(cohort, "relabel", 2)
    answer(cohort, 1)
    close(cohort, 1)
    rows = standing_spread(cohort)
    ends = {frozenset(map(patient_of, (row.recording_id, row.from_recording_id))) for row in rows}
    assert {end for end in ends if len(end) > 1} == {frozenset({"p1", "p2"})}


def test_a_relabel_round_corrects_the_wrong_labels_that_it_did_not_ask(cohort):
    wrong = [key for key in KEYS if truth(key) == "lpd"]
    import_votes(cohort, {key: "other" if key in wrong else truth(key) for key in KEYS})
    start(cohort, "relabel", 6)
    answer(cohort, 1)
    report = close(cohort, 1)
    assert (report["changed"], report["spread"]) == (6, 24)
    assert targets(cohort) == {key: truth(key) for key in KEYS}


def test_a_tie_has_no_consensus_and_kappa_is_over_the_rounds_own_complete_items(cohort):
    said = [("LPD", "LPD", "LPD"), ("LPD", "GPD", "GPD"), ("LPD", "GPD", "Other"), ("GPD",), ()]
    import_votes(cohort, dict.fromkeys(KEYS[:5], "LPD"))
    start(cohort, "list", segments=KEYS[:5])
    for key, labels in zip(KEYS, said, strict=False):
        for rater, label in zip(RATERS, labels, strict=False):
            vote(cohort, rater, key, "Seizure", round=1)
            vote(cohort, rater, key, label, round=1)
    vote(cohort, "clinician-2", KEYS[3], "Other")
    report = close(cohort, 1)
    assert [report[name] for name in ("decided", "ties", "unanswered", "changed")] == [3, 1, 1, 1]
    assert report["fleiss_kappa"] == pytest.approx(fleiss_kappa([[3, 0, 0], [1, 2, 0], [1, 1, 1]]))


def test_with_one_vote_an_item_kappa_comes_from_the_tenth_in_common(cohort):
    start(cohort, "list", segments=KEYS[:40], votes=1)
    answer(cohort, 1)
    report = close(cohort, 1)
    assert (report["votes"], report["decided"]) == (48, 40)
    assert (report["fleiss_kappa"], report["kappa_items"], report["kappa_votes"]) == (1.0, 4, 3)


def test_a_failed_check_holds_back_its_cluster(cohort):
    start(cohort, **ONE_PATIENT)
    with cohort.read() as session:
        check = session.scalars(select(RoundItem).filter_by(purpose=Purpose.CHECK)).one()
    odd = segment_key(check.recording_id, check.segment_index)
    answer(cohort, 1, lambda key: "other" if key == odd else truth(key))
    report = close(cohort, 1)
    assert (report["failed_clusters"], report["spot_checks"]["accuracy"]) == (1, 0)
    assert 0 < report["spread"] == len(standing_spread(cohort)) < ONE_PATIENTS_SPREAD
    assert check.cluster not in {row.cluster for row in standing_spread(cohort)}


def test_an_earlier_vote_on_a_member_stops_a_cover_spread_if_it_differs(cohort):
    import_votes(cohort, {KEYS[60]: "other", KEYS[61]: truth(KEYS[61])})
    start(cohort, "cover", 3, part="test")
    answer(cohort, 1)
    assert close(cohort, 1)["failed_clusters"] == 1
    spread = [segment_key(row.recording_id, row.segment_index) for row in standing_spread(cohort)]
    assert sorted(map(truth, spread)) == ["gpd"] * (9 + 4) + ["lpd"] * (8 + 4)


def test_nothing_is_spread_to_or_from_a_recording_deleted_meanwhile(cohort):
    start(cohort, "cover", 9)
    answer(cohort, 1)
    with cohort.write() as session:
        session.get_one(Recording, RECORDINGS[0]).deleted_at = now()
    close(cohort, 1)
    ends = {
        end for row in standing_spread(cohort) for end in (row.recording_id, row.from_recording_id)
    }
    assert ends == set(RECORDINGS[1:])


def test_people_closing_at_once_share_one_job_and_a_late_vote_does_not_count(home):
    plant_cohort(home)
    start(home, "cover", 6)
    answer(home, 1, raters=["clinician-1"])
    with ThreadPoolExecutor(4) as people:
        (job_id,) = set(people.map(lambda _: ask_close(home, 1), range(4)))
    answer(home, 1, lambda _: "other", raters=["clinician-2", "clinician-3"])
    assert client_for(home, "clinician-2").get("/api/rounds/1/next").json()["segment"] is None
    report = run_job(home, job_id)
    assert (report["votes"], report["spread"]) == (6, len(standing_spread(home)))
    asked = items(home, 1)
    assert all(label == truth(key) for key, label in targets(home).items() if key not in asked)
    assert ask_close(home, 1) == job_id
    with pytest.raises(ConflictError, match="closed by majority"):
        ask_close(home, 1, consensus="dawid-skene")


class CrashError(Exception):
    pass


@pytest.mark.parametrize("at_write", [0, 1])
@pytest.mark.parametrize("committed", [False, True])
def test_a_crash_around_any_write_leaves_the_old_state_or_the_new(
    home, monkeypatch, at_write, committed
):
    plant_cohort(home)
    start(home, **ONE_PATIENT)
    answer(home, 1)
    job_id, write, writes = ask_close(home, 1), JobContext.write, count()

    @contextmanager
    def crashing(context):
        due = next(writes) == at_write
        with write(context) as session:
            yield session
            if due and not committed:
                raise CrashError
        if due:
            raise CrashError

    monkeypatch.setattr(JobContext, "write", crashing)
    with pytest.raises(CrashError):
        run_job(home, job_id)
    with home.read() as session:
        state = session.get_one(Round, 1).state
    assert (state, len(standing_spread(home))) in [("open", 0), ("closed", ONE_PATIENTS_SPREAD)]
    assert run_job(home, job_id)["spread"] == len(standing_spread(home)) == ONE_PATIENTS_SPREAD


def test_a_round_closes_with_no_votes_or_nothing_to_train_on(cohort):
    with cohort.write() as session:
        for patient in session.scalars(select(Patient)):
            patient.part = "test"
    start(cohort, "cover", 3)
    empty = close(cohort, 1, train=True)
    assert [empty[name] for name in ("fleiss_kappa", "model", "macro_f1", "spread")] == [
        None
    ] * 3 + [0]
    start(cohort, "cover", 3)
    answer(cohort, 2)
    report = close(cohort, 2, train=True)
    assert report["model"] is None
    assert report["spread"] == len(standing_spread(cohort)) > 0
    assert "no labels to train on" in report["notes"][0]


def test_spread_labels_are_withdrawn_by_cluster_or_by_round(home):
    plant_cohort(home)
    start(home, **ONE_PATIENT)
    answer(home, 1)
    ml = client_for(home, "ml")
    assert ml.post("/api/rounds/1/withdraw", json={}).status_code == 409
    close(home, 1)
    largest = ml.get("/api/rounds/1/preview").json()["clusters"][0]
    one = ml.post("/api/rounds/1/withdraw", json={"cluster": largest["cluster"]}).json()
    assert one == {"withdrawn": largest["spread"]}
    assert ml.get("/api/rounds/1/preview").json()["clusters"][0]["state"] == "withdrawn"
    assert ml.post("/api/rounds/1/withdraw", json={}).json() == {
        "withdrawn": ONE_PATIENTS_SPREAD - one["withdrawn"]
    }
    assert targets(home).keys() == set(items(home, 1))


def test_an_undone_close_keeps_the_votes_and_can_be_closed_again(home):
    plant_cohort(home)
    start(home, **ONE_PATIENT)
    answer(home, 1, raters=["clinician-1"])
    first_job = ask_close(home, 1)
    run_job(home, first_job)
    ml = client_for(home, "ml")
    assert ml.post("/api/rounds/1/reopen").status_code == 200
    assert ml.post("/api/rounds/1/reopen").status_code == 409
    assert (ml.get("/api/rounds/1").json()["stage"], standing_spread(home)) == ("open", [])
    with pytest.raises(ConflictError, match="reopened"):
        run_job(home, first_job)
    answer(home, 1, raters=["clinician-2"])
    assert (close(home, 1)["votes"], len(standing_spread(home))) == (20, ONE_PATIENTS_SPREAD)


def test_dawid_skene_spreads_from_a_tie_and_changes_nothing_else(cohort):
    start(cohort, "cover", 18)
    keys = items(cohort, 1)
    answer(cohort, 1, raters=["clinician-1"])
    for number, key in enumerate(keys):
        vote(cohort, "clinician-3", key, ("lrda", "grda", "other")[number % 3], round=1)
        if number >= 3:
            vote(cohort, "clinician-2", key, truth(key), round=1)
    plain = client_for(cohort, "ml").get("/api/rounds/1/preview").json()["figures"]
    report = close(cohort, 1, consensus="dawid-skene")
    same = ("decided", "ties", "changed", "new")
    assert [report[name] for name in same] == [plain[name] for name in same] == [15, 3, 0, 15]
    assert report["spread"] > plain["spread"]
    assert "Dawid-Skene changes only what is spread" in report["notes"][-1]


def test_ml_staff_who_rate_in_a_blind_round_cannot_preview_it(cohort):
    ml = client_for(cohort, "ml")
    start(cohort, "cover", 9, raters=["ml", "clinician-1"])
    assert ml.get("/api/rounds/1/preview").status_code == 403
    close(cohort, 1)
    assert ml.get("/api/rounds/1/preview").json()["clusters"] != []
    start(cohort, "list", segments=KEYS, raters=["ml"])
    assert ml.get("/api/rounds/1/preview").json()["clusters"] == []
