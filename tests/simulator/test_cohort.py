import csv
import json
from collections import Counter

import numpy as np
import pyarrow.parquet as pq
import pytest
from typer.testing import CliRunner

from smile_backend.demo.simulating import app
from smile_core.classes import MODEL_CLASSES
from smile_core.electrodes import ELECTRODES
from smile_core.errors import InvalidError
from smile_core.keys import RATE_HZ
from smile_workers.simulator.cohort import (
    DEFAULT,
    RICH,
    UNLIKE,
    Cohort,
    episodes,
    timeline,
    write_cohort,
)


def simulate(out, *more, seed=3, patients=2):
    arguments = ["--patients", patients, "--hours", 0.05, "--seed", seed, "--out", out, *more]
    return CliRunner().invoke(app, list(map(str, arguments)))


def contents(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def shares(cohort, patients, hours, seed=0):
    segments = Counter()
    for number in range(patients):
        for label, length in timeline(number, hours, seed, cohort):
            segments[label] += length
    return {label: segments[label] / segments.total() for label in MODEL_CLASSES}


def test_the_command_writes_recordings_and_a_truth_that_covers_each_exactly(tmp_path):
    recordings = json.loads(simulate(tmp_path, "--json").stdout)["recordings"]
    with (tmp_path / "truth.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert list(rows[0]) == ["recording", "onset", "duration", "label"]
    assert sorted(path.stem for path in tmp_path.glob("*/*.parquet")) == recordings
    assert len(recordings) == 2
    for path in tmp_path.glob("*/*.parquet"):
        table = pq.read_table(path)
        assert table.column_names == list(ELECTRODES)
        assert table.schema.metadata[b"smile.simulated"] == b"true"
        assert len(table) == 180 * RATE_HZ
        own = [row for row in rows if row["recording"] == path.stem]
        ends = np.cumsum([int(row["duration"]) for row in own]).tolist()
        assert [*(int(row["onset"]) for row in own), 180] == [0, *ends]


@pytest.mark.slow
def test_the_same_seed_gives_the_same_bytes_and_another_seed_other_patients(tmp_path):
    for name, seed in (("a", 3), ("b", 3), ("c", 4)):
        assert simulate(tmp_path / name, seed=seed).exit_code == 0
    first, again, other = (contents(tmp_path / name) for name in "abc")
    assert first == again
    assert not set(first.values()) & set(other.values())
    assert [path.name for path in first.keys() & other.keys()] == ["truth.csv"]


def test_a_run_can_be_repeated_but_never_replaces_another_runs_truth(tmp_path):
    simulate(tmp_path, patients=1)
    assert simulate(tmp_path).exit_code == 0
    before = contents(tmp_path)
    assert "describes other recordings" in str(simulate(tmp_path, seed=4).exception)
    assert contents(tmp_path) == before


def test_a_file_in_place_of_the_folder_is_refused(tmp_path):
    (tmp_path / "taken").write_text("kept")
    assert isinstance(simulate(tmp_path / "taken").exception, InvalidError)
    assert (tmp_path / "taken").read_text() == "kept"


@pytest.mark.parametrize("hours", [0, -1, float("nan"), float("inf"), 1e4])
def test_an_impossible_length_is_refused(tmp_path, hours):
    with pytest.raises(InvalidError, match="cannot last"):
        write_cohort(tmp_path, 1, hours, 0)
    assert not contents(tmp_path)


@pytest.mark.parametrize("cohort", [DEFAULT, UNLIKE])
@pytest.mark.parametrize(("patients", "hours"), [(8, 1), (24, 0.1), (5, 24)])
def test_other_is_about_70_percent_and_no_class_is_under_3(cohort, patients, hours):
    found = shares(cohort, patients, hours)
    assert found["other"] == pytest.approx(0.7, abs=0.04)
    assert min(found.values()) >= 0.03


def test_the_mix_can_be_chosen():
    found = shares(Cohort({"seizure": 0.4}, patterns_each=5), 10, 1)
    assert found["seizure"] == pytest.approx(0.4, abs=0.04)
    assert found["seizure"] + found["other"] == pytest.approx(1)


@pytest.mark.parametrize(
    "options", [{"mix": {"spikes": 0.1}}, {"mix": {"lpd": 1.2}}, {"patterns_each": 6}]
)
def test_a_mix_that_cannot_be_met_is_refused(options):
    with pytest.raises(InvalidError):
        Cohort(**options)


def test_three_minutes_of_any_rich_patient_hold_all_six_classes():
    for number in range(40):
        assert {label for label, _ in timeline(number, 0.05, 1, RICH)} == set(MODEL_CLASSES)


def test_states_persist_and_patterns_last_long_enough_to_meet_their_definitions():
    spans = list(timeline(0, 24, 0))
    assert min(length for label, length in spans if label != "other") * 2 >= 10
    assert np.median([length for _, length in spans]) * 2 > 60


def test_episodes_adjoin_and_hold_their_own_discharges():
    parts = list(episodes(0, 0.05, 2, RICH))
    assert [each.onset_s for each in parts[1:]] == [e.onset_s + e.duration_s for e in parts[:-1]]
    assert all(np.isfinite(each.samples_uv).all() for each in parts)
    inside = [0 <= d.time_s - e.onset_s < e.duration_s for e in parts for d in e.discharges]
    assert len(inside) > 20
    assert all(inside)


def test_a_recording_streams_so_its_length_does_not_matter_to_the_first_episode():
    assert next(episodes(0, 500, 0)).duration_s <= 500
