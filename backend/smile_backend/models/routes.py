"""Routes to train models, compare them and choose the current one."""

from fastapi import APIRouter

from smile_backend.accounts.callers import Clinician, Ml, MlOfAll
from smile_backend.api import RowId
from smile_backend.dependencies import HomeDep
from smile_backend.jobs.schemas import JobOut
from smile_backend.jobs.service import get_job
from smile_backend.models import comparison, registry
from smile_backend.models.day_zero import offer_new_edition
from smile_backend.models.lookup import current_model
from smile_backend.models.outside import enqueue_uploaded_model
from smile_backend.models.schemas import (
    Comparison,
    ComparisonRequest,
    CurrentModelOut,
    KindOut,
    ModelImported,
    ModelOut,
    ModelUpload,
    TrainOptions,
)
from smile_backend.models.training import enqueue_training
from smile_workers.models.kinds import KINDS

router = APIRouter(prefix="/models", tags=["models"])


@router.get("")
def list_models(home: HomeDep, account: Ml) -> list[ModelOut]:
    """The newest first."""
    offer_new_edition(home)
    with home.read() as session:
        return registry.describe_models(session, account)


@router.post("", status_code=202)
def train_model(home: HomeDep, account: MlOfAll, options: TrainOptions) -> JobOut:
    with home.write() as session:
        return JobOut.of(enqueue_training(session, options, account))


@router.get("/kinds")
def list_model_kinds(_: Ml) -> list[KindOut]:
    fields = KindOut.model_fields.keys() - {"name"}
    return [
        KindOut.model_validate({"name": name} | {f: getattr(kind, f) for f in fields})
        for name, kind in KINDS.items()
    ]


@router.get("/comparison")
def get_comparison(home: HomeDep, account: Ml) -> Comparison | None:
    """The latest, or null if none was made."""
    with home.read() as session:
        return comparison.latest_comparison(session, account)


@router.post("/comparison", status_code=202)
def compare_models(home: HomeDep, account: Ml, body: ComparisonRequest | None = None) -> JobOut:
    """Score the newest model of each kind on the same votes of the test patients."""
    with home.write() as session:
        return JobOut.of(comparison.enqueue_comparison(session, account, body.by if body else None))


@router.get("/current")
def get_current_model(home: HomeDep, _: Clinician) -> CurrentModelOut | None:
    """Null until the home's first recording is scored."""
    with home.read() as session:
        model = current_model(session)
        return CurrentModelOut.model_validate(model) if model else None


@router.post("/{model_id}/use", status_code=202)
def use_model(home: HomeDep, account: MlOfAll, model_id: RowId) -> JobOut:
    """The model is current at once. The job brings predictions and the map in line."""
    with home.write() as session:
        return JobOut.of(registry.use_model(session, model_id, account))


@router.post("/import", status_code=202)
def import_model(home: HomeDep, account: MlOfAll, request: ModelUpload) -> JobOut:
    """From uploads of the purpose `table`."""
    with home.write() as session:
        return JobOut.of(enqueue_uploaded_model(session, request, account))


@router.get("/imports/{job_id}")
def get_model_import(home: HomeDep, account: Ml, job_id: RowId) -> ModelImported | None:
    """Null until the job is done, and for a job of another kind."""
    with home.read() as session:
        job = get_job(session, job_id, account)
        is_done = job.kind == "model-import" and job.result
        return ModelImported.model_validate(job.result) if is_done else None
