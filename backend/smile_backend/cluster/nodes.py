"""The scheduler and the workers, each running until a signal stops it."""

import asyncio
import logging
import signal
from collections.abc import Callable
from contextlib import AsyncExitStack
from typing import Any

from smile_backend.jobs.cluster import distributed, protocol, scheduler_address, security
from smile_backend.settings import Settings
from smile_core.errors import InvalidError
from smile_workers.process import DEVICE_VARIABLE, THREAD_LIMITS, lower_priority

_CONFIG: dict[str, Any] = {
    # Tasks pass their results through the store, so there is nothing to spill or to pause for.
    "distributed.worker.memory.target": False,
    "distributed.worker.memory.spill": False,
    "distributed.worker.memory.pause": False,
    "distributed.worker.profile.enabled": False,
    "distributed.scheduler.worker-saturation": 1.0,
    "distributed.scheduler.http.routes": ["distributed.http.health"],
    "distributed.worker.http.routes": [],
}


def run_scheduler(settings: Settings, host: str, port: int, ready: Callable[[str], None]) -> None:
    def make() -> list[Any]:
        scheduler = distributed().Scheduler(host=host, port=port, **_shared(settings))
        # Dask blames a worker's death on every task that it was sent, begun or not. Those that it
        # takes for roots wait on the scheduler until a worker is free, so none is blamed in error.
        scheduler.is_rootish = lambda _task: True
        return [scheduler]

    # By default, tasks wait for ever once the last worker has gone.
    patience = {"distributed.scheduler.no-workers-timeout": settings.dask_timeout_s}
    _run(make, lambda nodes: ready(nodes[0].address), _CONFIG | patience)


def run_workers(
    settings: Settings, host: str | None, memory_gb: float, ready: Callable[[str], None]
) -> None:
    """A process that passes `memory_gb` is restarted, and its task runs again."""
    address = scheduler_address(settings)
    lower_priority()

    def make() -> list[Any]:
        return [
            distributed().Nanny(
                address,
                host=host,
                nthreads=1,
                memory_limit=int(memory_gb * 1e9),
                env=THREAD_LIMITS | {DEVICE_VARIABLE: settings.device},
                silence_logs=logging.CRITICAL,  # A failed task's arguments name patients.
                **_shared(settings),
            )
            for _ in range(settings.workers)
        ]

    _run(make, lambda _: ready(address), _CONFIG)


def _shared(settings: Settings) -> dict[str, Any]:
    return {
        "protocol": protocol(settings),
        "security": security(settings),
        "dashboard": False,
        "dashboard_address": "127.0.0.1:0",
    }


def _run(
    make: Callable[[], list[Any]], ready: Callable[[list[Any]], None], config: dict[str, Any]
) -> None:
    distributed()
    import dask

    async def serve() -> None:
        main = asyncio.current_task()
        assert main is not None
        for stop in (signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(stop, main.cancel)
        async with AsyncExitStack() as stack:
            nodes = await asyncio.gather(*map(stack.enter_async_context, make()))
            ready(nodes)
            await asyncio.gather(*(node.finished() for node in nodes))

    logging.getLogger("distributed").setLevel(logging.WARNING)
    try:
        with dask.config.set(config):
            asyncio.run(serve())
    except asyncio.CancelledError:
        pass
    except (OSError, RuntimeError) as error:
        raise InvalidError(
            f"It could not start: {error.__cause__ or error}. Check the address and certificates."
        ) from error
