"""How a command queues a job, waits for it and prints its result."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from smile_backend.terminal import print_json, print_result

if TYPE_CHECKING:
    from sqlalchemy.orm import Session

    from smile_backend.home import Home
    from smile_backend.jobs.tables import Job


def run_job(
    home: "Home",
    request: Callable[["Session"], "Job | None"],
    no_wait: bool,
    as_json: bool = False,
    describe: Callable[[dict[str, Any]], None] | None = None,
) -> "Job | None":
    """Returns the job that `request` asked for, if any, with its result once it is done.

    The result is printed as JSON or through `describe`. Without that, the caller does the printing.
    """
    from smile_backend.jobs.waiting import JobFailedError, wait_for

    with home.write() as session:
        job = request(session)
    if job is None:
        return None
    if no_wait:
        if describe:
            text = f"Queued job {job.id}. A server will run it, or `smile jobs wait {job.id}`."
            print_result(as_json, {"job": job.id}, text)
        return job
    show = print_json if describe and as_json else describe
    try:
        job.result = wait_for(home, job.id)
    except JobFailedError as error:
        if show and error.result is not None:
            show(error.result)
        raise
    if show:
        show(job.result)
    return job
