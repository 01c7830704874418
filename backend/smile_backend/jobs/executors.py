"""Where a job's tasks run."""

import multiprocessing
import threading
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from dataclasses import dataclass

from smile_core.errors import UnavailableError
from smile_workers.process import start_worker


@dataclass(frozen=True)
class Crew:
    """The workers that one job may use."""

    executor: Executor
    size: int


class LocalWorkers:
    """Lends each job a pool of its own, so that a worker's death fails no other job.

    One pool is kept between jobs, which saves the next one from importing torch again.
    """

    def __init__(self, processes: int) -> None:
        self._processes = processes
        self._lock = threading.Lock()
        self._spare: ProcessPoolExecutor | None = None

    @contextmanager
    def borrow(self) -> Iterator[Crew]:
        pool = self._swap(None)
        if pool is not None and not _is_sound(pool):
            _kill(pool)
            pool = None
        pool = pool or ProcessPoolExecutor(
            self._processes, multiprocessing.get_context("spawn"), start_worker
        )
        try:
            yield Crew(pool, self._processes)
        except BaseException as error:
            _kill(pool)
            if isinstance(error, BrokenProcessPool):
                raise UnavailableError(
                    "A worker process died, most often for lack of memory. "
                    "Lower SMILE_WORKERS or free some memory, then retry the job."
                ) from error
            raise
        _kill(self._swap(pool))

    def close(self) -> None:
        _kill(self._swap(None))

    def _swap(self, pool: ProcessPoolExecutor | None) -> ProcessPoolExecutor | None:
        with self._lock:
            previous, self._spare = self._spare, pool
        return previous


# Before Python 3.14, a pool has no public way to reach its processes.
def _is_sound(pool: ProcessPoolExecutor) -> bool:
    return not pool._broken and all(process.is_alive() for process in pool._processes.values())


def _kill(pool: ProcessPoolExecutor | None) -> None:
    if pool is not None:
        for process in list((pool._processes or {}).values()):
            process.kill()
        pool.shutdown(cancel_futures=True)
