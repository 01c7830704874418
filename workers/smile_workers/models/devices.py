"""Choosing the device on which a worker runs torch."""

import logging
import multiprocessing
import os
from functools import cache
from typing import NamedTuple

import torch

from smile_core.errors import UnavailableError
from smile_workers.process import DEVICE_VARIABLE, is_gpu_full

logger = logging.getLogger(__name__)


class Placement(NamedTuple):
    device: str
    warning: str | None = None
    """Why the CPU is used although there is a GPU."""


@cache
def placement() -> Placement:
    """Settled once in a process, so that all its networks are on one device."""
    # The parent numbers the processes that it starts, across all its pools.
    number = sum(multiprocessing.current_process()._identity[-1:])
    chosen = choose_device(os.environ.get(DEVICE_VARIABLE) or "auto", number)
    if chosen.warning:
        logger.warning(chosen.warning)
    return chosen


def choose_device(setting: str, worker_number: int) -> Placement:
    """Workers take the cards in turn, and pass over one that fails."""
    if setting == "cpu":
        return Placement("cpu")
    visible = range(torch.cuda.device_count() if torch.cuda.is_available() else 0)
    named = setting.partition(":")[2]
    cards = [int(card) for card in named.split(",")] if named else list(visible)
    faults = []
    for turn in range(len(cards)):
        card = cards[(worker_number + turn) % len(cards)]
        fault = _fault_of(card) if card in visible else "is not there"
        if fault is None:
            return Placement(f"cuda:{card}")
        faults.append(f"GPU {card} {fault}")
    cause = "; ".join(sorted(faults))
    if setting != "auto":
        raise UnavailableError(
            f"SMILE_DEVICE is {setting}, but {cause or 'PyTorch finds no GPU'}. "
            "Mend that, or set SMILE_DEVICE=cpu, then retry the job."
        )
    if not faults:
        return Placement("cpu")
    return Placement(
        "cpu", f"The CPU was used, because {cause}. Mend that, or set SMILE_DEVICE=cpu."
    )


def _fault_of(card: int) -> str | None:
    """torch lists a card even if its build has no kernels for it. Only running one tells."""
    try:
        torch.cuda.set_device(card)
        _convolve_on(f"cuda:{card}")
    except (RuntimeError, torch.cuda.DeferredCudaCallError) as error:
        if is_gpu_full(error):
            return "is full"
        cause = str(error).strip().partition("\n")[0][:200]
        return f"does not work with this build of PyTorch and this driver ({cause})"
    return None


def _convolve_on(device: str) -> None:
    ones = torch.ones(1, 1, 8, device=device)
    torch.conv1d(ones, ones).item()  # Kernels run later, so a fault shows when a result is read.
