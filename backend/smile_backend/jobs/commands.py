"""`smile jobs`."""

from collections.abc import Callable
from typing import Annotated

import typer

from smile_backend.jobs.terminal import run_job
from smile_backend.terminal import (
    HomeOption,
    JsonOption,
    NoWaitOption,
    open_home,
    print_json,
    print_result,
    print_table,
    say,
)

app = typer.Typer()
jobs = typer.Typer(help="Follow, cancel and retry background work.", no_args_is_help=True)
app.add_typer(jobs, name="jobs")

JobId = Annotated[int, typer.Argument(metavar="ID", min=1, max=2**31 - 1)]


@jobs.command("list")
def list_jobs(
    limit: Annotated[int, typer.Option(min=1, help="How many to show.")] = 20,
    folder: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Show the latest jobs, with their progress and errors."""
    from smile_backend.jobs.schemas import JobOut
    from smile_backend.jobs.service import recent_jobs

    with open_home(folder) as home, home.read() as session:
        rows = [JobOut.of(job) for job in recent_jobs(session, limit)]
    if as_json:
        print_json({"jobs": [row.model_dump(mode="json") for row in rows]})
    else:
        print_table(
            ("Job", "Work", "State", "Progress", "Note", "About", "Asked by"),
            [
                (
                    r.id,
                    r.title,
                    r.state,
                    f"{r.progress:.0%}",
                    r.error or r.message,
                    r.about,
                    r.asked_by,
                )
                for r in rows
            ],
        )


@jobs.command()
def wait(job_id: JobId, folder: HomeOption = None, as_json: JsonOption = False) -> None:
    """Wait for a job, and run it here if no server does."""
    from smile_backend.jobs.service import get_job

    with open_home(folder) as home:
        run_job(home, lambda session: get_job(session, job_id), False, as_json, _done(job_id))


@jobs.command()
def cancel(job_id: JobId, folder: HomeOption = None, as_json: JsonOption = False) -> None:
    """Stop a job. What it has already finished stays."""
    from smile_backend.jobs import service

    with open_home(folder) as home, home.write() as session:
        service.cancel(service.get_job(session, job_id))
    print_result(as_json, {"job": job_id}, f"Job {job_id} is cancelled.")


@jobs.command()
def retry(
    job_id: JobId,
    no_wait: NoWaitOption = False,
    folder: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Run a failed or cancelled job again."""
    from smile_backend.jobs import service

    with open_home(folder) as home:
        run_job(
            home,
            lambda session: service.retry(service.get_job(session, job_id)),
            no_wait,
            as_json,
            _done(job_id),
        )


def _done(job_id: int) -> Callable[[object], None]:
    return lambda _: say(f"Job {job_id} is done.")
