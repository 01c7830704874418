"""Keeping the map up to date."""

from smile_backend.jobs.context import JobContext


def update_map(context: JobContext, refit: bool = False) -> None:
    """Place the recordings that are not on the map, and colour it by the current model."""
