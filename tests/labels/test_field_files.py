"""The rows of the field set's `expected.csv` that are about label files and annotations."""

import mne
import pytest

from scripts.processes import smile, smile_json
from smile_backend.access.unscoped import EVERYTHING
from smile_backend.exports.choices import Subject
from smile_backend.exports.schemas import ExportRequest
from smile_backend.exports.service import prepare_export
from smile_backend.labels.choices import Times
from smile_backend.labels.table_import import import_table
from smile_core.errors import InvalidError
from tests.support.data import real_data
from tests.support.homes import open_home
from tests.support.importing import import_paths
from tests.support.labels import current_votes

pytestmark = pytest.mark.slow

SEIZURE = {"Seizure": [10]}


@pytest.fixture
def field(tmp_path):
    """Imports a case's recording, and gives the home, the import's entry and the case's folder."""
    with open_home(tmp_path / "home") as home:

        def case(name, **options):
            folder = real_data(f"field/{name}")
            (entry,) = import_paths(home, folder / "rec.edf", **options)
            return home, entry, folder

        yield case


def load(home, path, **options):
    return import_table(home, path, str(path), **options)


def labeled(home):
    return {int(key[-6:]): label for (key, _), label in current_votes(home).items()}


def fives(firsts):
    """Runs of five segments, from the first of each by class."""
    return {at + n: name for name, starts in firsts.items() for at in starts for n in range(5)}


@pytest.mark.parametrize(
    ("path", "expected", "refused", "skipped"),
    [
        ("mne-orig-time/rec_annotations.txt", SEIZURE, [], 0),
        ("mne-csv/rec_annotations.csv", SEIZURE, [], 0),
        ("sz-prefix/rec_events.csv", SEIZURE, [3], 0),
        ("edfbrowser/rec_annotations.txt", SEIZURE, [], 1),
        ("tuh-codes/rec.csv", {"LPD": [10], "GPD": [20], "Artifact": [30, 40]}, [], 0),
        ("tuh-tse/rec.tse", SEIZURE | {"Other": [0, 5]}, [], 0),
        ("chb-summary/rec-summary.txt", SEIZURE, [], 0),
        ("siena-list/Seizures-list.txt", SEIZURE, [], 0),
        ("label-studio/export.csv", SEIZURE, [], 0),
    ],
)
def test_label_files(field, path, expected, refused, skipped):
    case, name = path.split("/")
    home, _, folder = field(case)
    report = load(home, folder / name)
    assert (labeled(home), report.skipped) == (fives(expected), skipped)
    assert [row.line for row in report.refusals if "not a class" in row.reason] == refused
    assert report.refused == len(refused)
    assert any("mark with no duration: line 2" in each for each in report.warnings) == bool(skipped)


@pytest.mark.parametrize(
    ("path", "message"),
    [
        ("clock-times/sheet.csv", "00:10:00.*--times"),
        ("no-header/rec_events.csv", "header row is missing"),
        ("eeglab-events/rec_events.txt", "latency.*counts samples.*seconds"),
    ],
)
def test_refusals(field, path, message):
    case, name = path.split("/")
    home, _, folder = field(case)
    with pytest.raises(InvalidError, match=message):
        load(home, folder / name)
    assert labeled(home) == {}


def test_clock_times_go_in_and_out_again_by_command(field):
    home, _, folder = field("clock-times")
    report = smile_json(home, "labels", "import", folder / "sheet.csv", "--times", "clock")
    assert labeled(home) == fives({"Seizure": [150, 155]})
    assert "taken back: 10" in smile(home, "labels", "retract", str(report["import"])).stdout
    dry = smile(home, "labels", "import", folder / "sheet.csv", "--times", "clock", "--dry-run")
    assert "from 300 s (00:15:00) for 20 s" in dry.stdout
    assert labeled(home) == {}


@pytest.mark.parametrize(
    ("case", "expected", "count"),
    [
        ("edf-spellings", {"Seizure": [5, 35, 45], "LPD": [15], "Artifact": [25]}, 5),
        ("edf-pairs", {"Seizure": [10, 15, 20]}, 2),
    ],
)
def test_annotations(field, case, expected, count):
    home, entry, _ = field(case, annotation_labels=True)
    assert (labeled(home), entry["labels"], entry["notes"]) == (fives(expected), count, 0)


def test_mnes_clock_after_a_gap_in_both_directions(field, tmp_path):
    home, entry, folder = field("mne-after-gap")
    path = folder / "rec_annotations.txt"
    warning = load(home, path, dry_run=True).warnings[0]
    assert "belongs at 60 s" in warning
    assert "--times mne" in warning
    stated = load(home, path, rater="a", times=Times.ELAPSED, dry_run=True)
    assert (stated.preview[0].onset_s, stated.warnings) == (40, [])
    load(home, path, times=Times.MNE)
    assert labeled(home) == fives({"Seizure": [30]})
    for times, onset_s in ((None, 60), ("elapsed", 60), ("mne", 40)):
        request = ExportRequest(format="mne", recording=entry["recording"], times=times)
        export = prepare_export(home, EVERYTHING, Subject.LABELS, request)
        assert ["--times mne" in each for each in export.warnings] == [True] * (times is None)
        (out := tmp_path / export.name).write_bytes(b"".join(export.content()))
        (read,) = mne.read_annotations(out)
        assert (read["onset"], read["duration"], read["orig_time"]) == (onset_s, 10, None)
        assert load(home, out, dry_run=True).preview[0].onset_s == 60
    assert mne.io.read_raw_edf(folder / "rec.edf").duration == 2 * entry["segments"] - 20
