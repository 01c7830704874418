"""What each job is about, in words, and the page that shows it."""

from collections.abc import Callable
from typing import NamedTuple

from smile_backend.jobs.tables import Job


class JobSubject(NamedTuple):
    about: str = ""
    link: str | None = None


def subject_of(job: Job) -> JobSubject:
    if job.kind in BY_ARGUMENTS:
        return BY_ARGUMENTS[job.kind](job)
    if job.kind == "import":
        return _import(job)
    return _ALWAYS.get(job.kind, JobSubject())


def _import(job: Job) -> JobSubject:
    """From its report, since its arguments are too large to read at every poll."""
    link = f"/upload?job={job.id}"
    if not job.result:
        return JobSubject("Files", link)
    count = len(job.result["recordings"])
    files = f"{count:,} file{'s' * (count != 1)}"
    return JobSubject(f"Preview of {files}" if job.result.get("dry_run") else files, link)


def _refresh(job: Job) -> JobSubject:
    if model := job.arguments.get("model"):
        return JobSubject(f"For model {model}", f"/models/{model}")
    return JobSubject("A new layout" if job.arguments.get("refit") else "The map", "/label")


def _train(job: Job) -> JobSubject:
    kind = (job.result or {}).get("kind") or job.arguments.get("kind")
    if model := job.checkpoint.get("trained_model"):
        return JobSubject(
            f"Model {model}, {kind}" if kind else f"Model {model}", f"/models/{model}"
        )
    return JobSubject(f"A new {kind} model" if kind else "A new model", f"/models?job={job.id}")


def _measure(job: Job) -> JobSubject:
    recording = job.arguments["recording"]
    return JobSubject(recording, f"/label?recording={recording}")


def _erase(job: Job) -> JobSubject:
    """The id is gone from the arguments once the patient is."""
    patient = job.arguments.get("id")
    return JobSubject(f"Patient {patient}" if patient else "A patient", "/patients")


def _start_round(job: Job) -> JobSubject:
    kind = job.arguments["kind"]
    if started := job.checkpoint.get("started"):
        return JobSubject(f"Round {started['round']}, {kind}", f"/rounds/{started['round']}")
    return JobSubject(f"A new {kind} round", "/rounds")


def _own_round(job: Job) -> JobSubject:
    return JobSubject(f"Round {job.arguments['round']}", f"/rounds/{job.arguments['round']}")


BY_ARGUMENTS: dict[str, Callable[[Job], JobSubject]] = {
    "refresh": _refresh,
    "train": _train,
    "measure": _measure,
    "erase": _erase,
    "round-start": _start_round,
    "reading-start": _own_round,
    "round-close": _own_round,
}
_ALWAYS = {
    "upload-removal": JobSubject("Imported files", "/upload"),
    "predict": JobSubject("All recordings", "/recordings"),
    "forecast": JobSubject("All recordings", "/recordings"),
    "scan": JobSubject("All recordings", "/recordings"),
    "trends": JobSubject("Older recordings", "/patients"),
    "model-import": JobSubject("A model from outside", "/models"),
    "compare": JobSubject("All models", "/models"),
    "repair": JobSubject("The store"),
}
