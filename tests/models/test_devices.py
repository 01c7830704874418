"""The choice of a device, with stand-ins for the cards."""

import os

import pytest
import torch

from smile_backend.jobs.dispatcher import _reason
from smile_backend.jobs.executors import LocalWorkers
from smile_backend.jobs.tables import Job
from smile_backend.labels.importing import ImportedVote, add_imported_votes
from smile_backend.models.commands import _describe
from smile_backend.models.registry import describe_models
from smile_backend.models.schemas import TrainOptions
from smile_backend.models.training import enqueue_training
from smile_backend.settings import load_settings
from smile_core.errors import InvalidError, UnavailableError
from smile_workers.models import devices
from smile_workers.models.devices import choose_device
from tests.support.importing import import_signals
from tests.support.models import run_next
from tests.support.recordings import noise_uv

OLD = RuntimeError("CUDA error: no kernel image is available for execution on the device\nMore.")
FULL = torch.OutOfMemoryError("CUDA out of memory. Tried to allocate 2.00 MiB.")


def install(patch, *faults):
    """A card for each fault, which is None if the card works."""
    convolve = devices._convolve_on

    def convolve_on(device):
        if fault := faults[int(device.removeprefix("cuda:"))]:
            raise fault
        convolve("cpu")

    patch.setattr(torch.cuda, "is_available", lambda: bool(faults))
    patch.setattr(torch.cuda, "device_count", lambda: len(faults))
    patch.setattr(torch.cuda, "set_device", lambda card: None)
    patch.setattr(devices, "_convolve_on", convolve_on)


@pytest.mark.parametrize(
    ("setting", "faults", "chosen"),
    [
        ("auto", [], ["cpu", "cpu", "cpu"]),
        ("cpu", [OLD], ["cpu", "cpu", "cpu"]),
        ("auto", [None, None], ["cuda:0", "cuda:1", "cuda:0"]),
        ("cuda", [OLD, None, None], ["cuda:1", "cuda:1", "cuda:2"]),
        ("cuda:0,2", [None, None, None], ["cuda:0", "cuda:2", "cuda:0"]),
    ],
)
def test_workers_take_the_working_cards_in_turn(monkeypatch, setting, faults, chosen):
    install(monkeypatch, *faults)
    assert [choose_device(setting, number) for number in range(3)] == [(d, None) for d in chosen]


@pytest.mark.parametrize(("fault", "words"), [(OLD, "no kernel image"), (FULL, "GPU 0 is full")])
def test_a_card_that_fails_gives_way_to_the_cpu_unless_it_was_asked_for(monkeypatch, fault, words):
    install(monkeypatch, fault)
    device, warning = choose_device("auto", 0)
    assert device == "cpu"
    assert words in warning
    with pytest.raises(UnavailableError, match=words):
        choose_device("cuda", 0)
    with pytest.raises(UnavailableError, match="GPU 3 is not there"):
        choose_device("cuda:3", 0)


@pytest.mark.parametrize(
    "error", [FULL, RuntimeError("CUDA error: CUBLAS_STATUS_ALLOC_FAILED when calling it")]
)
def test_a_full_gpu_is_reported_as_such(error):
    assert _reason(Job(id=1, kind="train"), error).startswith("The GPU's memory is full.")


@pytest.mark.slow
def test_the_fall_back_is_told_by_the_command_and_kept_with_the_model(
    sqlite_home, monkeypatch, capsys
):
    recording = "p1_20000101_000000"
    import_signals(sqlite_home, {recording: noise_uv(20)})
    votes = [ImportedVote(recording, range(n, n + 1), "a", c) for n, c in enumerate(("lpd", "gpd"))]
    add_imported_votes(sqlite_home, votes)
    with sqlite_home.write() as session:
        enqueue_training(session, TrainOptions(steps=1))
    install(monkeypatch, OLD)
    devices.placement.cache_clear()
    try:
        _describe(run_next(sqlite_home))
    finally:
        devices.placement.cache_clear()
    words = "The CPU was used, because GPU 0 does not work with this build of PyTorch"
    assert words in capsys.readouterr().out
    with sqlite_home.read() as session:
        trained = max(describe_models(session), key=lambda model: model.id)
    assert trained.settings["device_warning"].startswith(words)


def placed_among_two_cards():
    with pytest.MonkeyPatch.context() as patch:
        install(patch, None, None)
        return devices.placement().device, os.environ["SMILE_DEVICE"]


@pytest.mark.slow
def test_worker_processes_get_the_homes_setting_and_different_cards(tmp_path):
    (tmp_path / "settings.env").write_text("SMILE_DEVICE=CUDA:0,1\n")
    workers = LocalWorkers(1, load_settings(tmp_path).device)
    with workers.new_pool() as first, workers.new_pool() as second:
        placed = [pool.submit(placed_among_two_cards) for pool in (first, second)]
    assert {each.result() for each in placed} == {("cuda:0", "cuda:0,1"), ("cuda:1", "cuda:0,1")}


def test_an_unknown_device_is_refused_with_the_choices(tmp_path, monkeypatch):
    monkeypatch.setenv("SMILE_DEVICE", "gpu")
    with pytest.raises(InvalidError, match=r"SMILE_DEVICE.*auto, cpu, cuda"):
        load_settings(tmp_path)
