"""An edited table wins, and a rater's several tables add up."""

import pytest

from smile_backend.access.unscoped import EVERYTHING
from smile_backend.labels.choices import Times
from smile_backend.labels.retracting import retract
from smile_backend.labels.table_import import import_table
from smile_backend.recordings.tables import Recording
from tests.support.labels import RECORDING, current_votes, key, label_rows, vote
from tests.support.recordings import add_recording_row

OTHER = "p2_20000101_000000"


def load(home, *rows, name="t.csv", folder=None, **options):
    """A row is `onset,end,label`, perhaps after a recording."""
    lines = (row if row.count(",") > 2 else f"{RECORDING},{row}" for row in rows)
    content = "\n".join(["recording,onset,end,label", *lines]).encode()
    if folder:
        folder.mkdir(exist_ok=True)
        (folder / name).write_bytes(content)
    return import_table(home, folder / name if folder else content, name, "a", **options)


def labeled(home):
    """`{class: onsets in seconds}`"""
    found = {}
    for (segment, _), label in current_votes(home).items():
        found.setdefault(label, []).append(2 * int(segment[-6:]))
    return found


@pytest.mark.slow
def test_shortened_moved_and_removed_rows_are_withdrawn_until_that_is_retracted(home):
    add_recording_row(home, OTHER)
    rows = ("0,8,sz", "20,24,LPD", "40,42,GPD", f"{OTHER},60,62,LRDA")
    first = load(home, *rows)
    load(home, "0,8,Other", *rows[1:])
    before, history = labeled(home), label_rows(home)
    edited = ("0,4,Other", "30,34,LPD", "40,42,GPD")
    dry = load(home, *edited, dry_run=True)
    spans = [(each.label, each.onset_s, each.duration_s) for each in dry.withdrawals]
    assert spans == [("Other", 4, 4), ("LPD", 20, 4), ("LRDA", 60, 2)]
    assert labeled(home) == before
    done = load(home, *edited)
    assert (done.votes, done.withdrawn, done.withdrawals) == (2, 5, dry.withdrawals)
    after = {"Other": [0, 2], "LPD": [30, 32], "GPD": [40]}
    assert (labeled(home), done.warnings) == (after, [])
    assert {row.id for row in history} < {row.id for row in label_rows(home)}
    again = load(home, *edited)
    assert (again.votes, again.withdrawn, again.import_id) == (0, 0, done.import_id)
    assert retract(home, EVERYTHING, done.import_id).restored == 5
    assert labeled(home) == before
    assert (load(home, *edited).withdrawn, labeled(home)) == (5, after)
    back = load(home, *rows)
    assert labeled(home) == {"Seizure": [0, 2, 4, 6], "LPD": [20, 22], "GPD": [40], "LRDA": [60]}
    assert back.import_id > first.import_id


@pytest.mark.slow
def test_other_hours_classes_and_recordings_add_up_even_under_one_name(sqlite_home, tmp_path):
    add_recording_row(sqlite_home, OTHER)
    tables = ("0,20,LPD", "18,38,LPD", "30,44,sz", f"{OTHER},0,20,LPD", "60,80,LPD")
    for number, row in enumerate(tables):
        report = load(sqlite_home, row, folder=tmp_path / f"week{number}")
        assert report.withdrawn == 0
    assert len(current_votes(sqlite_home)) == 22 + 10 + 10
    assert (report.left, "--replace" in report.warnings[0]) == (22, True)
    assert load(sqlite_home, "100,104,GPD", name="more.csv").warnings == []


@pytest.mark.slow
def test_in_doubt_the_user_says_whether_it_is_the_same_table(sqlite_home, tmp_path):
    home = sqlite_home
    load(home, "0,4,sz", folder=tmp_path)
    assert (load(home, "10,14,sz", folder=tmp_path).withdrawn, labeled(home)) == (
        2,
        {"Seizure": [10, 12]},
    )
    assert load(home, "20,24,sz").left == 2
    assert (load(home, "20,24,sz", replace=True).withdrawn, labeled(home)) == (
        2,
        {"Seizure": [20, 22]},
    )
    assert load(home, "20,22,sz", name="t (1).csv", dry_run=True).left == 1
    mistyped = load(home, "20,22,sz", "22,24,szz", dry_run=True)
    assert (mistyped.withdrawn, "refused rows" in mistyped.warnings[0]) == (0, True)
    assert load(home, "20,22,sz", replace=False).warnings == []
    assert (load(home, "20,22,sz").withdrawn, labeled(home)) == (0, {"Seizure": [20, 22]})


@pytest.mark.slow
def test_what_another_table_or_the_rater_says_too_is_not_withdrawn(sqlite_home):
    home = sqlite_home
    load(home, "6,8,GPD", "80,82,GPD", name="under.csv")
    load(home, "0,10,sz")
    load(home, "2,4,sz", "90,92,sz", name="repeats.csv")
    vote(home, "a", 2, "LPD")
    report = load(home, "0,2,sz", replace=None)
    assert labeled(home) == {"Seizure": [0, 2, 90], "LPD": [4], "GPD": [6, 80]}
    assert (report.withdrawn, "gave them too: 1." in report.warnings[-1]) == (2, True)
    load(home, "90,92,sz", name="repeats.csv")
    vote(home, "a", 4, "GRDA")
    assert retract(home, EVERYTHING, report.import_id).restored == 1
    assert labeled(home) == {"Seizure": [0, 6, 90], "LPD": [4], "GRDA": [8], "GPD": [80]}


def test_the_same_file_on_another_clock_moves_its_votes(sqlite_home):
    with sqlite_home.write() as session:
        recording = session.get(Recording, RECORDING)
        recording.start = recording.start.replace(minute=1)
    for times in (None, Times.CLOCK):
        load(sqlite_home, "00:02:00,00:02:04,sz", times=times)
    assert labeled(sqlite_home) == {"Seizure": [60, 62]}


def test_a_panel_loses_the_votes_of_a_removed_row(sqlite_home):
    def counts(*rows):
        content = "\n".join(["segment,lpd_vote,gpd_vote", *rows]).encode()
        return import_table(sqlite_home, content, "panel.csv")

    counts(f"{key(1)},3,1", f"{key(2)},0,2")
    fewer = counts(f"{key(1)},3,0")
    assert (fewer.withdrawn, labeled(sqlite_home)) == (3, {"LPD": [2, 2, 2]})
    assert retract(sqlite_home, EVERYTHING, fewer.import_id).restored == 3
