"""Routes for the descriptors that each class takes, and for Smile's proposal of them."""

from fastapi import APIRouter

from smile_backend.access.callers import ClinicianScope
from smile_backend.accounts.callers import Clinician
from smile_backend.api import Line
from smile_backend.dependencies import HomeDep
from smile_backend.describing import service
from smile_backend.describing.service import DescriptorChoice, DescriptorProposal

router = APIRouter(tags=["descriptors"])


@router.get("/descriptors")
def list_descriptors(home: HomeDep, _: Clinician) -> dict[str, list[DescriptorChoice]]:
    """By class, the descriptors that a label of it can carry."""
    with home.read() as session:
        return service.descriptor_choices(session)


@router.get("/descriptors/{segment}")
def propose_descriptors(
    home: HomeDep, scope: ClinicianScope, segment: Line, label: Line
) -> DescriptorProposal:
    """Measured in the 10 s around the segment, on the assumption that it is of that class."""
    return service.propose(home, scope, segment, label)
