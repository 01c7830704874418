"""Where a job's tasks run."""

import multiprocessing
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from multiprocessing.context import BaseContext
from multiprocessing.process import BaseProcess
from multiprocessing.queues import SimpleQueue
from typing import Any, cast

from smile_core.errors import UnavailableError
from smile_workers.process import start_worker

_SHUTDOWN_PATIENCE_S = 2.0


@dataclass(frozen=True)
class WorkerPool:
    """The workers that one job may use."""

    executor: Executor
    size: int
    check: Callable[[], None] = lambda: None
    """Raises if a worker has died without its task having failed."""


class WorkerDiedError(UnavailableError):
    """A process of the pool ended in the middle of a job."""


class _RecordingContext:
    """A multiprocessing context that remembers the processes and queues that it makes."""

    def __init__(self, context: BaseContext) -> None:
        self._context: Any = context
        self.processes: list[BaseProcess] = []
        self.queues: list[SimpleQueue[Any]] = []

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def Process(self, **options: Any) -> BaseProcess:  # noqa: N802
        self.processes.append(process := self._context.Process(**options))
        return cast(BaseProcess, process)

    def SimpleQueue(self) -> Any:  # noqa: N802
        self.queues.append(queue := self._context.SimpleQueue())
        return queue


class KillablePool(ProcessPoolExecutor):
    """The standard pool does not show its processes, so they are noted as its context makes them.

    It also waits for ever for the rest of a result whose worker died while sending it.
    """

    def __init__(
        self, processes: int, context: BaseContext, start: Callable[..., None], *arguments: Any
    ) -> None:
        self._made = _RecordingContext(context)
        super().__init__(processes, cast(BaseContext, self._made), start, arguments)

    @property
    def is_sound(self) -> bool:
        return all(process.exitcode is None for process in self._made.processes)

    def check(self) -> None:
        if not self.is_sound:
            raise BrokenProcessPool

    def kill(self) -> None:
        for process in self._made.processes:
            if process.is_alive():
                process.kill()
        closing = threading.Thread(target=partial(self.shutdown, cancel_futures=True))
        closing.start()
        closing.join(_SHUTDOWN_PATIENCE_S)
        if closing.is_alive():
            # With no writer left, the wait for a half-sent result ends.
            for queue in self._made.queues:
                queue.close()
            closing.join()


class LocalWorkers:
    """Lends each job a pool of its own, so that a worker's death fails no other job.

    One pool is kept between jobs, which saves the next one from importing torch again.
    """

    def __init__(self, processes: int, device: str = "auto") -> None:
        self._processes = processes
        self._device = device
        self._lock = threading.Lock()
        self._spare: KillablePool | None = None

    @contextmanager
    def borrow(self) -> Iterator[WorkerPool]:
        pool = self._swap(None)
        if pool is not None and not pool.is_sound:
            pool.kill()
            pool = None
        pool = pool or self.new_pool()
        try:
            with _deaf_to_interrupts():
                yield WorkerPool(pool, self._processes, pool.check)
        except BaseException as error:
            pool.kill()
            if isinstance(error, BrokenProcessPool):
                raise WorkerDiedError(
                    "A worker process died, most often for lack of memory. "
                    "Lower SMILE_WORKERS or free some memory, then retry the job."
                ) from error
            raise
        if spare := self._swap(pool):
            spare.kill()

    def new_pool(self) -> KillablePool:
        context = multiprocessing.get_context("spawn")
        return KillablePool(self._processes, context, start_worker, self._device)

    def close(self) -> None:
        if spare := self._swap(None):
            spare.kill()

    def _swap(self, pool: KillablePool | None) -> KillablePool | None:
        with self._lock:
            previous, self._spare = self._spare, pool
        return previous


@contextmanager
def _deaf_to_interrupts() -> Iterator[None]:
    """Workers that this thread starts inherit the mask, so Ctrl+C cannot hit one as it starts."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
