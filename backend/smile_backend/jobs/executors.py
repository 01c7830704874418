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

from smile_core.errors import UnavailableError
from smile_workers.process import start_worker


@dataclass(frozen=True)
class WorkerPool:
    """The workers that one job may use."""

    executor: Executor
    size: int
    check: Callable[[], None] = lambda: None
    """Raises if a worker has died without its task having failed."""


class WorkerDiedError(UnavailableError):
    """A process of the pool ended in the middle of a job."""


class LocalWorkers:
    """Lends each job a pool of its own, so that a worker's death fails no other job.

    One pool is kept between jobs, which saves the next one from importing torch again.
    """

    def __init__(self, processes: int, device: str = "auto") -> None:
        self._processes = processes
        self._device = device
        self._lock = threading.Lock()
        self._spare: ProcessPoolExecutor | None = None

    @contextmanager
    def borrow(self) -> Iterator[WorkerPool]:
        pool = self._swap(None)
        if pool is not None and not _is_sound(pool):
            _kill(pool)
            pool = None
        pool = pool or self.new_pool()
        try:
            with _deaf_to_interrupts():
                yield WorkerPool(pool, self._processes, partial(_check, pool))
        except BaseException as error:
            _kill(pool)
            if isinstance(error, BrokenProcessPool):
                raise WorkerDiedError(
                    "A worker process died, most often for lack of memory. "
                    "Lower SMILE_WORKERS or free some memory, then retry the job."
                ) from error
            raise
        _kill(self._swap(pool))

    def new_pool(self) -> ProcessPoolExecutor:
        context = multiprocessing.get_context("spawn")
        return ProcessPoolExecutor(self._processes, context, start_worker, (self._device,))

    def close(self) -> None:
        _kill(self._swap(None))

    def _swap(self, pool: ProcessPoolExecutor | None) -> ProcessPoolExecutor | None:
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


def _check(pool: ProcessPoolExecutor) -> None:
    """A pool waits for ever for the rest of a result whose worker died while sending it."""
    if not _is_sound(pool):
        raise BrokenProcessPool


# Before Python 3.14, a pool has no public way to reach its processes.
def _is_sound(pool: ProcessPoolExecutor) -> bool:
    return not pool._broken and all(process.is_alive() for process in pool._processes.values())


def _kill(pool: ProcessPoolExecutor | None) -> None:
    if pool is not None:
        for process in list((pool._processes or {}).values()):
            process.kill()
        if pool._result_queue is not None:
            # With no writer left, the wait for a half-sent result ends.
            pool._result_queue._writer.close()  # type: ignore[attr-defined]
        pool.shutdown(cancel_futures=True)
