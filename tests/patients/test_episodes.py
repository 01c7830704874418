"""A patient's time across files, and the episodes in it."""

from datetime import datetime

from smile_backend.access.unscoped import EVERYTHING
from smile_backend.labels.importing import ImportedVote, add_imported_votes
from smile_backend.models.lookup import current_model
from smile_backend.patients.episodes import TIED, by_decisions, by_model
from smile_backend.patients.timing import patient_time
from smile_core.keys import UNKNOWN_START
from smile_core.patient_time import lay_out
from smile_core.recording import StoredRecording
from tests.support.patients import add_scored_file


def listed(classified):
    found = classified.episodes
    names = [found.classes[label] for label in found.label]
    return list(zip(names, found.start.tolist(), found.stop.tolist(), strict=True))


def four_files(home):
    """Two adjoin, the third overlaps the second and fills its gap, and the last follows a gap."""
    return [
        add_scored_file(home, 0, [("other", 97), ("seizure", 3)]),
        add_scored_file(home, 200, [("seizure", 3), ("lpd", 77), ("gap", 10), ("lpd", 10)]),
        add_scored_file(home, 340, [("lpd", 50), ("flat", 20), ("lpd", 30)]),
        add_scored_file(home, 1000, [("lpd", 50)]),
    ]


def test_episodes_cross_files_that_adjoin_and_stop_at_gaps_and_flat_signal(home):
    four_files(home)
    with home.read() as session:
        time = patient_time(home.store, session, EVERYTHING, "p1")
        found = by_model(home.store, session, EVERYTHING, current_model(session), time)
    assert len(time) == 220 + 30 + 50
    assert listed(found) == [
        *(("Other", 0, 97), ("Seizure", 97, 103), ("LPD", 103, 220)),
        *(("LPD", 240, 270), ("LPD", 500, 550)),
    ]


def test_decisions_on_overlapping_files_count_once_and_a_tie_is_no_episode(home):
    first, second, third, _ = four_files(home)
    votes = [
        ImportedVote(first, range(98, 100), "a", "Seizure"),
        ImportedVote(second, range(2), "a", "Seizure"),
        ImportedVote(second, range(60, 75), "a", "GPD"),
        ImportedVote(third, range(60), "a", "GPD"),
        ImportedVote(first, range(5), "a", "Artifact"),
        ImportedVote(first, range(3, 5), "b", "LPD"),
    ]
    add_imported_votes(home, votes)
    with home.read() as session:
        time = patient_time(home.store, session, EVERYTHING, "p1")
        found = by_decisions(session, EVERYTHING, time)
    assert listed(found) == [("Artifact", 0, 3), ("Seizure", 98, 102), ("GPD", 160, 220)]
    assert (found.reviewed.sum(), (found.labels == TIED).sum()) == (69, 2)
    assert listed(found.merged(("seizure", "other")))[:2] == [("other", 0, 3), ("seizure", 98, 102)]


def test_files_without_a_date_never_overlap():
    starts = [datetime(2020, 5, 1), *[UNKNOWN_START] * 2, *[datetime(1985, 1, 1)] * 2]
    files = lay_out((StoredRecording(f"p_{n}", "r", 100, ()), at) for n, at in enumerate(starts))
    assert [(file.first, file.dated) for file in files] == [
        *((0, True), (130, False), (260, False), (390, False), (520, False))
    ]
