"""A `teach` round keeps a pool in the store, and withdraws earlier rounds' spread labels."""

from pathlib import Path

import pytest
from sqlalchemy import select

from smile_backend.access.tables import Round
from smile_backend.recovery import repairing
from smile_backend.recovery.backup import back_up
from smile_backend.recovery.checking import check
from smile_backend.recovery.leftovers import collect_leftovers
from smile_core.keys import patient_of
from smile_workers.selection.teaching.pool import pool_path
from tests.support import rounds
from tests.support.homes import client_for
from tests.support.jobs import run_queued
from tests.support.recovery import all_files, copy_of, erase, flip, invoke, traces

pytestmark = pytest.mark.slow

RATERS = ["admin"]


def teach(home, size, label=None):
    """Starts a round on the training patients, and answers it if there is a label."""
    round_id = rounds.start(home, "teach", size, RATERS, part="training")["round"]
    if label:
        rounds.answer(home, round_id, lambda _: label, RATERS)
    return round_id


def pool_of(home):
    with home.read() as session:
        return pool_path(session.scalar(select(Round.members_token).order_by(Round.id.desc())))


def standing(home):
    return {row.id for row in rounds.standing_spread(home)}


@pytest.mark.parametrize("harm", [flip, Path.unlink])
def test_a_pool_is_checked_and_a_backup_brings_it_back_without_an_erased_patient(
    small_home, tmp_path, monkeypatch, harm
):
    monkeypatch.setattr(repairing, "wait_for", lambda home, _: run_queued(home))
    round_id, pool = teach(small_home, 2, "LPD"), pool_of(small_home)
    before = all_files(small_home)
    assert collect_leftovers(small_home, thorough=True)
    assert all_files(small_home) == before
    back_up(small_home, tmp_path / "smile.zip")
    assert pool in traces(small_home, "emu101")
    erase(small_home, "emu101")
    assert traces(small_home, "emu101") == []

    harm(Path(small_home.store.resolve(pool)))
    (finding,) = check(small_home).report.findings
    assert (finding.path, f"round {round_id}" in finding.problem) == (pool, True)
    invoke(small_home, "check", "--repair", "--from", tmp_path / "smile.zip")
    assert traces(small_home, "emu101") == []
    assert rounds.close(small_home, round_id)["round"] == round_id


def test_a_round_whose_every_item_was_erased_closes_and_spreads_nothing(small_home):
    round_id = teach(small_home, 1, "LPD")
    (item,) = rounds.items(small_home, round_id, "admin")
    erase(small_home, patient_of(item))
    assert small_home.store.exists(pool_of(small_home))
    report = rounds.close(small_home, round_id)
    assert (report["items"], report["spread"]) == (0, 0)


def test_what_a_round_superseded_comes_back_on_reopening_it_in_another_database(
    small_home, tmp_path, postgres
):
    rounds.close(small_home, teach(small_home, 2, "Other"))
    first, later = standing(small_home), teach(small_home, 2, "GPD")
    report = rounds.close(small_home, later)
    assert len(first - standing(small_home)) == report["superseded"] > 0
    with copy_of(small_home, tmp_path / "moved", postgres.new_database()) as moved:
        assert standing(moved) == standing(small_home)
        client_for(moved, "ml").post(f"/api/rounds/{later}/reopen").raise_for_status()
        assert standing(moved) == first
        assert rounds.close(moved, later)["superseded"] == report["superseded"]
