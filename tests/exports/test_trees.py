"""The BIDS and SzCORE trees, as SzCORE's scorer and mne-bids read them."""

import mne_bids
import pytest
from epilepsy2bids.annotations import Annotations
from szcore_evaluation.evaluate import evaluate_dataset

from smile_core.errors import InvalidError
from tests.support.exports import CALM, ICU, export, vote
from tests.support.files import edf_bytes, waves_for, write_file
from tests.support.homes import client_for
from tests.support.importing import import_paths
from tests.support.labels import current_votes
from tests.support.recordings import add_recording_row

RUN = "sub-A1/ses-01/eeg/sub-A1_ses-01_task-szMonitoring_run-0"


def szcore_set(root):
    """Two runs, of which the first has a seizure and lasts an odd number of seconds."""
    for run, (seconds, seizures) in enumerate(((41, [(10, 30)]), (20, []))):
        signals = waves_for(seconds, channels=("Fp1", "F7"))
        write_file(root / f"{RUN}{run}_eeg.edf", edf_bytes(signals, seconds, time=f"0{run}.00.00"))
        Annotations.loadEvents(seizures, seconds).saveTsv(root / f"{RUN}{run}_events.tsv")
    return root


def label(home, entries):
    vote(home, "clinician-1", entries[0]["recording"], 5, "Seizure", 10)
    vote(home, "clinician-1", entries[1]["recording"], 0, "Other", 10)


def events_in(root):
    return sorted(str(path.relative_to(root)) for path in root.rglob("*_events.tsv"))


def scores(reference, hypothesis):
    found = evaluate_dataset(reference, hypothesis, hypothesis.with_suffix(".json"))
    return [found["sample_results"][name] for name in ("sensitivity", "precision")]


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # The flat files have no precision.
def test_the_scorer_pairs_the_tree_with_the_source_set(sqlite_home, tmp_path):
    source = szcore_set(tmp_path / "set")
    label(sqlite_home, import_paths(sqlite_home, source))
    tree = export(sqlite_home, tmp_path / "tree", format="szcore", tree=True)
    assert events_in(tree) == events_in(source)
    assert scores(source, tree) == scores(tree, source) == [1, 1]
    assert scores(source, export(sqlite_home, tmp_path / "flat", format="szcore"))[0] == 0


def test_a_pseudonym_leaves_no_name_of_the_source_set(sqlite_home, tmp_path):
    entries = import_paths(sqlite_home, szcore_set(tmp_path / "set"), pseudonyms=True)
    label(sqlite_home, entries)
    for name in ("szcore", "bids"):
        tree = export(sqlite_home, tmp_path / name, format=name, tree=True)
        subject = entries[0]["patient"].replace("-", "")
        assert [path.name for path in tree.glob("sub-*")] == [f"sub-{subject}"]
        assert not [path for path in tree.rglob("*.*") if "A1" in path.name + path.read_text()]
    assert scores(tmp_path / "szcore", tmp_path / "szcore") == [1, 1]


@pytest.mark.slow
def test_mne_bids_reads_the_tree_and_smile_takes_it_back(labeled, sqlite_home, tmp_path):
    tree = export(
        labeled, tmp_path / "tree", format="bids", tree=True, with_eeg=True, patient="p-1"
    )
    (path,) = mne_bids.find_matching_paths(tree, suffixes="eeg", extensions=".edf")
    assert (path.subject, path.session) == ("p1", "20170517T080831")
    read = mne_bids.read_raw_bids(path, verbose="error").annotations
    events = [(each["onset"], each["description"]) for each in read]
    expected = [(4, "Artifact"), (40, "Seizure"), (46, "Seizure"), (140, "LPD")]
    assert [event for event in events if not event[1].startswith("BAD")] == expected
    import_paths(sqlite_home, tree, annotation_labels=True)
    assert sorted(int(at[-6:]) for at, _ in current_votes(sqlite_home)) == [2, 20, 21, 22, 70]


def test_no_two_patients_or_recordings_share_a_name(sqlite_home, tmp_path):
    for name in ("a", "b"):
        label(sqlite_home, import_paths(sqlite_home, szcore_set(tmp_path / name), patient=name))
    for recording in (ICU, ICU.replace("-", "")):
        add_recording_row(sqlite_home, recording)
        vote(sqlite_home, "clinician-1", recording, 0, "LPD")
    tree = export(sqlite_home, tmp_path / "tree", format="bids", tree=True)
    assert (len(list(tree.glob("sub-*"))), len(events_in(tree))) == (4, 6)
    check = client_for(sqlite_home, "ml").get("/api/exports/labels/check?format=szcore&tree=true")
    shared, absent = check.json()["warnings"]
    assert "will not pair with their source sets: 4" in shared
    assert "get no file: 2" in absent
    alone = export(sqlite_home, tmp_path / "alone", format="bids", tree=True, patient="b")
    assert events_in(alone) == events_in(tmp_path / "b")


def test_one_recording_is_a_tree_too_and_other_formats_have_none(labeled, tmp_path):
    tree = export(labeled, tmp_path / "one", format="szcore", tree=True, recording=CALM)
    assert len(events_in(tree / "sub-p2")) == 1
    for wrong in ({"format": "mne", "tree": True}, {"format": "bids", "with_eeg": True}):
        with pytest.raises(InvalidError, match="tree"):
            export(labeled, tmp_path / "wrong", **wrong)
