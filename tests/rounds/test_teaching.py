"""`teach` rounds: what they ask, and what their votes reach."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from sqlalchemy import select

from smile_backend.access.tables import Purpose, Round, RoundItem
from smile_backend.classes.service import add_class
from smile_backend.labels.importing import ImportedVote, add_imported_votes
from smile_backend.recovery.erasing import request_erasure
from smile_core.classes import MODEL_CLASSES
from smile_core.electrodes import ELECTRODES
from smile_core.errors import DamagedError, InvalidError
from smile_core.keys import HALF_WINDOW, parse_key, patient_of, segment_key
from smile_workers.models.cnn_bilstm import fixed_features
from smile_workers.models.cnn_bilstm.inputs import prepare, windows_at
from smile_workers.models.cnn_bilstm.presets import PRESETS
from smile_workers.selection.candidates import NONE
from smile_workers.selection.teaching.gaussian_process import (
    posterior_of,
    spreading_from,
    vote_variance,
)
from smile_workers.selection.teaching.kernel import standardised
from smile_workers.selection.teaching.pool import USUAL_NOISE_RATE, Pool, pool_path, read_pool
from smile_workers.selection.teaching.variance_reduction import query
from tests.support.homes import client_for
from tests.support.maps import STRETCH, clustered
from tests.support.recordings import noise_uv
from tests.support.rounds import (
    RECORDINGS,
    STRETCHES,
    answer,
    close,
    items,
    plant_cohort,
    plant_features,
    run_job,
    standing_spread,
    start,
    truth,
)

ONE_HOT = np.eye(len(MODEL_CLASSES), dtype=np.float32)


def pool_of(kinds):
    """Long stretches of one part, in a tight group for each kind, with no model and no votes."""
    rows, none = np.arange(len(kinds)), np.zeros((len(kinds), len(MODEL_CLASSES)), np.float32)
    return Pool(
        classes=MODEL_CLASSES,
        recording=np.full(len(rows), RECORDINGS[0]),
        first=STRETCH * rows,
        length=np.full(len(rows), STRETCH),
        patient=rows % 4,
        part=0 * rows,
        askable=rows >= 0,
        probabilities=none,
        votes=none.copy(),
        features=standardised(clustered(kinds, width=kinds.max() + 1), np.ones(len(rows))),
        number=rows,
    )


def labels_after(pool, rows, said):
    source = spreading_from(pool, np.array(rows), ONE_HOT[said], np.array(said)).source
    return [NONE if row == NONE else said[rows.index(row)] for row in source]


def test_the_first_questions_reach_every_kind_however_rare():
    kinds = np.repeat(np.arange(4), [140, 20, 20, 20])
    centres = query(pool_of(kinds), 17, np.random.default_rng(0)).centres
    assert (set(kinds[centres]), len(set(centres))) == ({0, 1, 2, 3}, 16)
    assert np.mean(kinds[centres] == 0) < np.mean(kinds == 0)


def test_questions_go_to_the_kind_that_no_vote_has_settled():
    kinds = np.repeat([0, 1, 2], 40)
    pool = pool_of(kinds)
    voted = np.r_[0:15, 40:55]
    pool.votes[voted], pool.askable[voted] = ONE_HOT[kinds[voted]], False
    assert set(kinds[query(pool, 4, np.random.default_rng(0)).centres]) == {2}


def test_a_slip_is_outweighed_by_the_votes_around_it_and_is_not_overruled():
    kinds = np.repeat([0, 1], 20)
    rows, said = [0, 1, 2, 3, 4, 20, 21, 22], [0, 0, 0, 0, 2, 1, 1, 1]
    assert labels_after(pool_of(kinds), rows, said) == [0] * 4 + [NONE] + [0] * 15 + [1] * 20


def test_nothing_spreads_where_votes_are_split_or_no_item_says_so():
    kinds = np.repeat([0, 1], 20)
    assert set(labels_after(pool_of(kinds), [*range(6)], [0, 1] * 3)[6:]) == {NONE}
    sure = replace(pool_of(kinds), probabilities=ONE_HOT[kinds])
    assert labels_after(sure, [*range(5)], [0] * 5) == [0] * 20 + [NONE] * 20


@pytest.mark.parametrize(("votes", "reached"), [(1, 1), (4, 4), (5, 20)])
def test_the_first_few_votes_stay_in_their_own_stretches(votes, reached):
    labels = labels_after(pool_of(np.repeat([0, 1], 20)), [*range(votes)], [0] * votes)
    assert labels[:20] == [0] * reached + [NONE] * (20 - reached)


def test_votes_overturn_a_model_that_is_sure_and_wrong():
    kinds = np.repeat([0, 1], 20)
    pool = replace(pool_of(kinds), probabilities=ONE_HOT[0 * kinds])
    pool.votes[20:30] = ONE_HOT[1]
    assert posterior_of(pool).label.tolist() == kinds.tolist()


def test_features_tell_a_rhythm_from_noise_but_not_left_from_right():
    def described(side, seed):
        signal = noise_uv(10, seed)
        for name in side:
            signal[name] += 60 * np.sin(2 * np.pi * 2 * np.arange(2000) / 200, dtype=np.float32)
        prepared = prepare(np.stack(list(signal.values())), ELECTRODES, PRESETS["compact"])
        return fixed_features.window_fixed_features(windows_at(prepared, np.array([HALF_WINDOW])))[
            0
        ]

    left, right, plain = described(["f7", "t5"], 0), described(["f8", "t6"], 1), described([], 0)
    assert np.linalg.norm(left - right) < np.linalg.norm(left - plain) / 2
    assert np.isnan(
        fixed_features.window_fixed_features(np.full((1, 4, 4, 640), np.nan, np.float32))
    ).all()


@pytest.fixture
def planted_features(monkeypatch):
    plant_features(monkeypatch)


@pytest.fixture
def cohort(sqlite_home, planted_features):
    return plant_cohort(sqlite_home, model=False)


def spread(home):
    rows = standing_spread(home)
    return {segment_key(row.recording_id, row.segment_index): row for row in rows}


def stretch_of(key):
    recording, index = parse_key(key)
    return recording, index // STRETCH


@pytest.mark.slow
@pytest.mark.parametrize("model", [False, True])
def test_a_round_labels_every_live_stretch_as_its_preview_says(home, planted_features, model):
    plant_cohort(home, model)
    start(home, "teach", 21)
    answer(home, 1)
    preview = client_for(home, "ml").get("/api/rounds/1/preview").json()
    report, rows = close(home, 1), spread(home)
    assert report.items() >= preview["figures"].items()
    assert report["spot_checks"]["passed"] == report["spot_checks"]["checked"] == 1
    assert Counter(map(stretch_of, rows)) == {
        (recording, number): 4 for recording in RECORDINGS for number in range(1, STRETCHES)
    }
    origins = {k: segment_key(r.from_recording_id, r.from_segment_index) for k, r in rows.items()}
    assert all(truth(key) == truth(origin) for key, origin in origins.items())
    ends = {
        frozenset(map(patient_of, (r.recording_id, r.from_recording_id))) for r in rows.values()
    }
    assert {end for end in ends if len(end) > 1} == {frozenset({"p1", "p2"})}


@pytest.mark.slow
def test_a_check_has_no_say_in_the_clusters_and_holds_back_the_one_that_it_fails(cohort):
    start(cohort, "teach", 21, part="training")
    with cohort.read() as session:
        check = session.scalars(select(RoundItem).filter_by(purpose=Purpose.CHECK)).one()
    odd = segment_key(check.recording_id, check.segment_index)
    answer(cohort, 1, lambda key: "other" if key == odd else truth(key))
    report = close(cohort, 1)
    assert (report["failed_clusters"], report["spot_checks"]["accuracy"]) == (1, 0)
    assert spread(cohort)
    assert stretch_of(odd) not in set(map(stretch_of, spread(cohort)))


@pytest.mark.slow
def test_no_stretch_is_asked_about_twice(cohort):
    start(cohort, "teach", 10, part="test")
    answer(cohort, 1)
    close(cohort, 1)
    start(cohort, "teach", 10, part="test")
    start(cohort, "teach", 100, part="test")
    asked = [stretch_of(key) for number in (1, 2, 3) for key in items(cohort, number)]
    assert sorted(asked) == [(RECORDINGS[2], number) for number in range(1, STRETCHES)]
    with pytest.raises(InvalidError, match="It needs stretches without a vote"):
        start(cohort, "teach", 1, part="test")


@pytest.mark.slow
def test_a_later_round_withdraws_what_its_votes_put_in_doubt_until_it_is_reopened(
    home, planted_features
):
    plant_cohort(home, model=False)
    ml = client_for(home, "ml")
    start(home, "teach", 7, part="training")
    answer(home, 1)
    close(home, 1)
    first = {row.id for row in standing_spread(home)}
    start(home, "teach", 1, part="training")
    (doubted,) = items(home, 2)
    answer(home, 2, lambda _: "other")
    preview = ml.get("/api/rounds/2/preview").json()["figures"]
    assert close(home, 2)["superseded"] == preview["superseded"] == 4
    assert ml.get("/api/rounds/2/preview").json()["figures"] == preview
    assert len(spread(home)) == len(first) - 4
    assert stretch_of(doubted) not in set(map(stretch_of, spread(home)))
    ml.post("/api/rounds/2/reopen").raise_for_status()
    assert {row.id for row in standing_spread(home)} == first

    close(home, 2)
    ml.post("/api/rounds/1/withdraw", json={}).raise_for_status()
    ml.post("/api/rounds/2/reopen").raise_for_status()
    assert not standing_spread(home)


@pytest.mark.slow
def test_a_round_leaves_the_labels_of_one_that_closed_while_it_was_open(cohort):
    for number in (1, 2):
        start(cohort, "teach", 10, part="training")
        answer(cohort, number)
    assert close(cohort, 2)["spread"] > 0
    standing = {row.id for row in standing_spread(cohort)}
    assert close(cohort, 1)["superseded"] == 0
    assert standing <= {row.id for row in standing_spread(cohort)}


@pytest.mark.slow
def test_a_segment_keeps_one_standing_label_however_many_rounds_reach_it(cohort):
    for number in (1, 2):
        start(cohort, "teach", 10, part="training")
        answer(cohort, number)
        close(cohort, number)
    assert len(standing_spread(cohort)) == len(spread(cohort)) == 2 * 4 * (STRETCHES - 1)


@pytest.mark.slow
@pytest.mark.parametrize("size", [1, 2])
def test_the_smallest_rounds_close_with_or_without_votes(cohort, size):
    start(cohort, "teach", size)
    assert close(cohort, 1)["spread"] == 0
    start(cohort, "teach", size)
    answer(cohort, 2)
    assert close(cohort, 2)["decided"] == size


@pytest.mark.slow
def test_a_class_added_while_the_round_is_open_spreads(cohort):
    start(cohort, "teach", 20, part="training")
    with cohort.write() as session:
        added = add_class(session, "BIPD", None, "Bilateral independent discharges").id
    answer(cohort, 1, lambda key: "BIPD" if truth(key) == "lpd" else truth(key))
    close(cohort, 1)
    assert {truth(key) for key, row in spread(cohort).items() if row.class_id == added} == {"lpd"}


def token_of(home):
    with home.read() as session:
        return session.get_one(Round, 1).members_token


@pytest.mark.slow
def test_an_erased_patient_leaves_the_pool_and_the_round_still_closes(cohort):
    start(cohort, "teach", 30, part="training")
    answer(cohort, 1)
    with cohort.write() as session:
        job_id = request_erasure(session, "p1").id
    run_job(cohort, job_id)
    assert set(read_pool(cohort.store, token_of(cohort)).recording) == {RECORDINGS[1]}
    close(cohort, 1)
    assert {row.recording_id for row in standing_spread(cohort)} == {RECORDINGS[1]}


@pytest.mark.slow
def test_a_damaged_pool_stops_the_close_and_spreads_nothing(cohort):
    start(cohort, "teach", 10)
    answer(cohort, 1)
    cohort.store.write_bytes(pool_path(token_of(cohort)), b"not a table")
    with pytest.raises(DamagedError):
        close(cohort, 1)
    assert not standing_spread(cohort)


def test_a_vote_counts_for_more_the_less_the_raters_slip():
    assert vote_variance(USUAL_NOISE_RATE) == pytest.approx(2.5)
    pool = pool_of(np.repeat([0, 1], 20))
    pool.votes[[0, 20]] = ONE_HOT[[0, 1]]
    careful, careless = (posterior_of(replace(pool, noise_rate=e)).margin for e in (0, 0.5))
    assert (careful > 2 * careless).all()


def test_a_round_takes_the_noise_rate_that_training_would_and_keeps_it(cohort):
    def noise_rate(number):
        with cohort.read() as session:
            return read_pool(cohort.store, session.get_one(Round, number).members_token).noise_rate

    start(cohort, "teach", 2)
    said = [(name, at, "lpd" if name == "a" or at else "gpd") for name in "ab" for at in range(8)]
    votes = [ImportedVote(RECORDINGS[0], range(at, at + 1), by, label) for by, at, label in said]
    add_imported_votes(cohort, votes)
    start(cohort, "teach", 2)
    assert noise_rate(1) == USUAL_NOISE_RATE
    assert noise_rate(2) == pytest.approx(1 - ((7 / 8 - 1 / 6) / (5 / 6)) ** 0.5)
