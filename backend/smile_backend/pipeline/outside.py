"""Importing a model, which can outdate the patients' episodes."""

from typing import Any

from smile_backend.jobs.context import JobContext
from smile_backend.models.outside import import_model
from smile_backend.patients.summaries import forget_episodes


def run(context: JobContext) -> dict[str, Any]:
    return import_model(context, forget_episodes)
