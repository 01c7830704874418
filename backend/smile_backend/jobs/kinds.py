"""Every kind of job.

As in any task queue, a handler is given by name and loaded when its job runs. So the queue lies
below the features that it serves, and a command loads only the work that it does.
"""

import pkgutil
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from smile_backend.accounts.roles import Role

EVERY_LANE = "*"
"""The lane of a job that runs with no other beside it."""


@dataclass(frozen=True)
class JobKind:
    title: str
    handler: str
    """A function from a `JobContext` to a JSON result, as `module:name` below `smile_backend`."""
    lane: str
    """Jobs in one lane run one at a time, across all dispatchers."""
    role: Role
    """Who may see, cancel and retry it."""
    on_stop_or_retry: str | None = None
    """A function of the session and the job, named like the handler, for a kind whose request
    changes something at once. It runs in the transaction that cancels, fails or retries the job."""
    of_own_sites: bool = False
    """Its result and error tell only of its asker's sites, so can be shown to them."""

    def load(self) -> Callable[..., dict[str, Any]]:
        return load(self.handler)


def load(handler: str) -> Callable[..., Any]:
    function: Callable[..., Any] = pkgutil.resolve_name(f"smile_backend.{handler}")
    return function


AFTER_EACH_JOB = "recovery.leftovers:collect_leftovers"

KINDS = {
    # Recordings
    "import": JobKind(
        "Import recordings", "ingest.importing:run", "import", Role.ADMIN, of_own_sites=True
    ),
    "upload-removal": JobKind(
        "Remove the uploads",
        "ingest.uploaded:remove_imported",
        "import",
        Role.ADMIN,
        of_own_sites=True,
    ),
    # What is derived from them
    "refresh": JobKind("Update the map", "pipeline.refresh:run", "map", Role.ML),
    "predict": JobKind(
        "Score every segment", "pipeline.refresh:score_and_decode", "predict", Role.ML
    ),
    "trends": JobKind("Compute trends", "patients.catching_up:run", "trends", Role.ML),
    "forecast": JobKind("Forecast seizures", "forecast.tracking:run", "predict", Role.ML),
    "scan": JobKind("Find discharges", "transients.scans:run", "predict", Role.ML),
    # Models
    "train": JobKind("Train a model", "models.training:run", "model", Role.ML),
    "model-import": JobKind("Import a model", "pipeline.outside:run", "model", Role.ML),
    "compare": JobKind(
        "Compare the models", "models.comparison:run", "model", Role.ML, of_own_sites=True
    ),
    "measure": JobKind(
        "Measure a recording", "suggestions.measuring:run", "measure", Role.ML, of_own_sites=True
    ),
    # The whole home
    "erase": JobKind(
        "Erase a patient", "recovery.erasing:run", EVERY_LANE, Role.ADMIN, of_own_sites=True
    ),
    "repair": JobKind("Repair the store", "recovery.repairing:run", EVERY_LANE, Role.ADMIN),
    # Rounds
    "round-start": JobKind(
        "Choose a round's items", "rounds.starting:run", "round", Role.ML, of_own_sites=True
    ),
    "reading-start": JobKind(
        "Prepare a reading", "readings.starting:run", "reading", Role.ML, of_own_sites=True
    ),
    "round-close": JobKind(
        "Close a round",
        "rounds.closing:run",
        "model",
        Role.ML,
        "rounds.closing:follow_job",
        of_own_sites=True,
    ),
}
