"""Reaching a Dask cluster."""

import threading
from collections.abc import Iterator
from concurrent.futures import CancelledError as LostTaskError
from contextlib import contextmanager
from types import ModuleType
from typing import Any

from smile_backend.jobs.executors import WorkerPool
from smile_backend.settings import Settings
from smile_core.errors import InvalidError, UnavailableError


def distributed() -> ModuleType:
    try:
        import distributed
    except ImportError:
        raise InvalidError(
            "A cluster needs Dask. Install Smile with its `cluster` extra: "
            'pip install ".[cluster]" in a checkout.'
        ) from None
    module: ModuleType = distributed
    return module


def security(settings: Settings) -> Any:
    """TLS in both directions when the certificates are set, and else none."""
    files = (settings.dask_tls_ca, settings.dask_tls_cert, settings.dask_tls_key)
    if not any(files):
        return None
    if not all(file and file.is_file() for file in files):
        raise InvalidError(
            "TLS needs three files. Set SMILE_DASK_TLS_CA, SMILE_DASK_TLS_CERT and "
            "SMILE_DASK_TLS_KEY to files that exist."
        )
    ca, cert, key = map(str, files)
    own = {
        f"tls_{role}_{part}": file
        for role in ("client", "scheduler", "worker")
        for part, file in (("cert", cert), ("key", key))
    }
    return distributed().Security(require_encryption=True, tls_ca_file=ca, **own)


def protocol(settings: Settings) -> str:
    return "tls" if settings.dask_tls_ca else "tcp"


def scheduler_address(settings: Settings) -> str:
    if not settings.dask_scheduler:
        raise InvalidError("No scheduler is named. Set SMILE_DASK_SCHEDULER to its host:port.")
    return f"{protocol(settings)}://{settings.dask_scheduler.rpartition('://')[2]}"


class ClusterWorkers:
    """Gives each job a connection of its own. Closing that drops the job's tasks."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._importing = threading.Lock()

    @contextmanager
    def borrow(self) -> Iterator[WorkerPool]:
        with self._importing:
            dask = distributed()
        address, patience_s = scheduler_address(self._settings), self._settings.dask_timeout_s
        remedy = (
            "Check that `smile scheduler` and a `smile worker` are running, then retry the job."
        )
        try:
            client = dask.Client(
                address, timeout=patience_s, security=security(self._settings), set_as_default=False
            )
        except (OSError, RuntimeError) as error:
            raise UnavailableError(
                f"The scheduler at {address} does not answer, or refuses these certificates. "
                f"{remedy}"
            ) from error
        no_workers = UnavailableError(f"The scheduler at {address} has no workers. {remedy}")
        with client:
            try:
                client.wait_for_workers(1, timeout=patience_s)
            except TimeoutError as error:
                raise no_workers from error
            try:
                yield WorkerPool(
                    client.get_executor(pure=False), max(sum(client.nthreads().values()), 1)
                )
            except dask.scheduler.NoWorkerError as error:
                raise no_workers from error
            except dask.KilledWorker as error:
                raise UnavailableError(
                    "A task killed every worker that tried it, most often for lack of memory. "
                    "Raise --memory on the workers, then retry the job."
                ) from error
            except Exception as error:
                if client.status == "running" and not isinstance(error, LostTaskError):
                    raise
                raise UnavailableError(f"The scheduler at {address} went away. {remedy}") from error

    def close(self) -> None:
        """Nothing outlives a job."""
