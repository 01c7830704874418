"""Bringing predictions and the map up to date with the recordings and the current model.

Each step does only what is missing, so a refresh is always safe to ask for.
"""

from typing import Any

from smile_backend.forecast.tracking import follow_with_forecast
from smile_backend.jobs.context import JobContext
from smile_backend.map.building import update_map
from smile_backend.models.scoring import score_representatives, score_segments
from smile_backend.patients.summaries import update_summaries
from smile_backend.transients.scans import follow_with_scan
from smile_core.errors import DamagedError


def run(context: JobContext) -> dict[str, Any]:
    """Takes the switches `predict` and `map`, on by default, and `refit`, off by default."""
    predict = context.arguments.get("predict", True)
    failures = score_representatives(context, finish_new=True) if predict else []
    if context.arguments.get("map", True):
        failures += update_map(context, refit=context.arguments.get("refit", False))
    if predict and not context.checkpoint.get("followed"):
        with context.write() as session:
            context.follow_with(session, "predict", {})
            follow_with_forecast(context, session)
            follow_with_scan(context, session)
            context.checkpoint["followed"] = not failures
    if not predict:
        update_summaries(context)
    if failures:
        raise failures[0]
    return {}


def score_and_decode(context: JobContext) -> dict[str, Any]:
    """Score every segment, and decode the patients. A damaged recording stops no other."""
    try:
        score_segments(context)
    except DamagedError:
        update_summaries(context)
        raise
    update_summaries(context)
    return {}
