"""Prometheus metrics and the request log. Both name a request by its route, never by its path."""

import logging
import time

from fastapi import APIRouter, Request
from fastapi.responses import PlainTextResponse
from prometheus_client import CollectorRegistry, Gauge, Histogram, generate_latest
from sqlalchemy import func, select
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from smile_backend.accounts.callers import AdminOfAll
from smile_backend.dependencies import HomeDep
from smile_backend.jobs.tables import Job, JobState

logger = logging.getLogger(__name__)
router = APIRouter(tags=["server"])


class ServerMetrics:
    def __init__(self) -> None:
        self.registry = CollectorRegistry()
        self.latency = Histogram(
            "smile_request_seconds",
            "Time to answer a request.",
            ("route", "status"),
            registry=self.registry,
        )
        self.jobs = Gauge("smile_jobs", "Jobs in each state.", ("state",), registry=self.registry)


class Measured:
    def __init__(self, app: ASGIApp, metrics: ServerMetrics) -> None:
        self.app = app
        self.metrics = metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        started_s, status = time.perf_counter(), 500

        async def send_noting_status(message: Message) -> None:
            nonlocal status
            status = message.get("status", status)
            await send(message)

        try:
            await self.app(scope, receive, send_noting_status)
        finally:
            if scope["type"] == "http":
                route = getattr(scope.get("route"), "name", None) or "other"
                seconds = time.perf_counter() - started_s
                self.metrics.latency.labels(route, status).observe(seconds)
                fields = {"route": route, "status": status, "ms": round(1000 * seconds, 1)}
                logger.info("request", extra={"fields": fields})


@router.get("/metrics", response_class=PlainTextResponse)
def read_metrics(home: HomeDep, _: AdminOfAll, request: Request) -> PlainTextResponse:
    metrics: ServerMetrics = request.app.state.metrics
    with home.read() as session:
        rows = session.execute(select(Job.state, func.count()).group_by(Job.state))
        counts = {state: count for state, count in rows}
    for state in JobState:
        metrics.jobs.labels(state).set(counts.get(state, 0))
    return PlainTextResponse(generate_latest(metrics.registry))
