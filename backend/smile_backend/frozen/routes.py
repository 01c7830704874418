"""The list of frozen datasets. Exports and training take a dataset's name."""

from fastapi import APIRouter

from smile_backend.access.callers import MlScope
from smile_backend.dependencies import HomeDep
from smile_backend.frozen.lookup import DatasetOut, describe_datasets

router = APIRouter(prefix="/datasets", tags=["datasets"])


@router.get("")
def list_datasets(home: HomeDep, scope: MlScope) -> list[DatasetOut]:
    """The oldest first."""
    with home.read() as session:
        return describe_datasets(session, scope)
