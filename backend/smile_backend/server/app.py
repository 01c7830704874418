"""The web application."""

from importlib.metadata import version
from typing import Any

from fastapi import APIRouter, Depends, FastAPI, Request
from sqlalchemy import select

from smile_backend.access.audit_routes import router as audit
from smile_backend.access.session_routes import router as session
from smile_backend.accounts.callers import Clinician
from smile_backend.accounts.provider_routes import router as provider
from smile_backend.accounts.routes import router as accounts
from smile_backend.accounts.throttle import Throttle
from smile_backend.accounts.token_routes import router as tokens
from smile_backend.agreement.routes import router as agreement
from smile_backend.api import Problem, Schema
from smile_backend.catalog.routes import router as recordings
from smile_backend.classes.routes import router as classes
from smile_backend.dependencies import HomeDep
from smile_backend.describing.routes import router as describing
from smile_backend.exports.routes import router as exports
from smile_backend.frozen.routes import router as datasets
from smile_backend.home import Home
from smile_backend.ingest.routes import router as imports
from smile_backend.jobs.routes import router as jobs
from smile_backend.labels.routes import router as labels
from smile_backend.map.routes import router as map_
from smile_backend.models.routes import router as models
from smile_backend.patients.routes import router as patients
from smile_backend.raters.routes import router as raters
from smile_backend.readings.routes import router as readings
from smile_backend.recovery.routes import router as recovery
from smile_backend.reports.routes import router as reports
from smile_backend.rounds.quizzes.routes import router as quizzes
from smile_backend.rounds.routes import router as rounds
from smile_backend.server.guards import Guards
from smile_backend.server.metrics import Measured, ServerMetrics
from smile_backend.server.metrics import router as metrics
from smile_backend.server.pages import serve_pages
from smile_backend.server.problems import handle_problems
from smile_backend.server.sweeping import sweeping
from smile_backend.server.unknown_fields import check_fields
from smile_backend.server.wording import Reworded
from smile_backend.suggestions.routes import router as suggestions
from smile_backend.transients.routes import router as transients
from smile_backend.uploads.routes import router as uploads
from smile_backend.viewer.routes import router as viewer

server = APIRouter(tags=["server"], lifespan=sweeping)
# Routes are tried in order, so those that each key calls come first.
_ROUTERS = (
    viewer,
    map_,
    labels,
    readings,
    server,
    metrics,
    session,
    provider,
    tokens,
    accounts,
    raters,
    audit,
    classes,
    jobs,
    recordings,
    patients,
    recovery,
    uploads,
    imports,
    exports,
    reports,
    datasets,
    rounds,
    quizzes,
    agreement,
    models,
    suggestions,
    transients,
    describing,
)
# The media type is spelled out, or a download's refusal would be listed under the download's.
_REFUSAL: dict[str, Any] = {
    "model": Problem,
    "content": {"application/json": {"schema": {"$ref": "#/components/schemas/Problem"}}},
}


class Health(Schema):
    status: str


@server.get("/health")
def health(home: HomeDep) -> Health:
    """Succeeds when the server can reach its database."""
    with home.read() as snapshot:
        snapshot.execute(select(1))
    return Health(status="ok")


@server.get("/openapi.json")
def schema(request: Request, _: Clinician) -> dict[str, Any]:
    document: dict[str, Any] = request.app.openapi()
    return document


def create_app(home: Home | None) -> FastAPI:
    """With no home, the application is good for its schema only."""
    app = FastAPI(
        title="Smile",
        version=version("smile-eeg"),
        openapi_url=None,
        dependencies=[Depends(check_fields)],
        generate_unique_id_function=lambda route: route.name,
        responses=dict.fromkeys(("4XX", 503), _REFUSAL),
    )
    app.state.home = home
    app.state.read_pool = None
    app.state.throttle = Throttle()
    app.state.metrics = ServerMetrics()
    app.add_middleware(Reworded)
    app.add_middleware(Guards)
    app.add_middleware(Measured, app.state.metrics)
    handle_problems(app)
    for router in _ROUTERS:
        app.include_router(router, prefix="/api")
    serve_pages(app)
    return app
