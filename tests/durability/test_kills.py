"""A sample of what `./run benchmark kills` does in full."""

import pytest

from benchmarks.crashes.jobs import Theatre
from benchmarks.crashes.labeling import CLIENTS, kill_while_labeling


@pytest.mark.slow
def test_every_acknowledged_label_outlives_sigkill_exactly_once(home):
    tally = kill_while_labeling(home, kills=2)
    assert (tally.lost, tally.surplus) == (0, 0)
    assert tally.cut_off > 0
    assert tally.acknowledged > CLIENTS, "Each client's last label is answered after the kills."


@pytest.fixture(scope="module")
def theatre(tmp_path_factory):
    return Theatre(tmp_path_factory.mktemp("theatre"), None)


@pytest.mark.parametrize(
    ("scene", "victim", "step_name"),
    [
        ("import", "worker", "/spectra/"),
        ("import", "dispatcher", "delete patients/"),
        ("map", "dispatcher", "delete map/"),
        ("map", "dispatcher", "finish"),
        ("map", "dispatcher", "delete scratch/"),
        ("closing", "dispatcher", "weights.safetensors"),
    ],
)
def test_a_killed_job_shows_the_old_or_the_new_and_then_ends_as_a_clean_run(
    theatre, scene, victim, step_name
):
    steps = theatre.replay(scene, victim).steps
    step = next(at for at, name in enumerate(steps) if step_name in name)
    assert theatre.faults(scene, victim, step) == []
