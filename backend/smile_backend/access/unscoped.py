"""The scope of jobs and commands. No route may import it."""

from smile_backend.access.scope import Scope
from smile_backend.jobs.context import JobContext
from smile_backend.recordings.attributes import at_sites

EVERYTHING = Scope(None)
"""Every recording that has not been deleted, with nothing blinded."""


def scope_of_job(context: JobContext) -> Scope:
    """The sites that its asker had, for a job whose result tells of patients."""
    return EVERYTHING.among(at_sites(context.sites))
