"""Scoring recordings with the current model."""

from typing import Any

from smile_backend.jobs.context import JobContext


def score_representatives(context: JobContext) -> None:
    """Score the representatives of the recordings that the current model has not seen."""


def score_segments(context: JobContext) -> dict[str, Any]:
    """Score every segment of the recordings that the current model has not finished."""
    return {}
