"""Routes to read the map, and to ask for a new layout."""

from typing import Annotated

from fastapi import APIRouter, Path, Query, Response

from smile_backend.access.callers import ClinicianScope, CohortScope, QuickCohortScope
from smile_backend.accounts.callers import MlOfAll
from smile_backend.api import Line
from smile_backend.dependencies import HomeDep, ReadPoolDep
from smile_backend.jobs.schemas import JobOut
from smile_backend.map import service
from smile_backend.map.building import enqueue_refit
from smile_backend.map.schemas import MapOut, Neighbour, PointOut
from smile_backend.map.similar import find_similar
from smile_backend.map.tiles import read_tile
from smile_workers.map.quadtree import MAX_ZOOM

router = APIRouter(prefix="/map", tags=["map"])

_BINARY = "application/octet-stream"
_TileNumber = Annotated[int, Path(ge=0, lt=2**MAX_ZOOM)]


@router.get("")
def get_map(home: HomeDep, scope: CohortScope) -> MapOut:
    return service.describe_map(home, scope)


@router.get(
    "/tiles/{z}/{x}/{y}",
    response_class=Response,
    responses={200: {"content": {_BINARY: {"schema": {"type": "string", "format": "binary"}}}}},
)
def get_map_tile(
    pool: ReadPoolDep,
    scope: QuickCohortScope,
    z: Annotated[int, Path(ge=0, le=MAX_ZOOM)],
    x: _TileNumber,
    y: _TileNumber,
) -> Response:
    """The points of a tile; `0/0/0` is the whole map. Before there is a map, a tile is empty.

    Little-endian: the length of a JSON header (uint32), the header, then the columns `x` and `y`
    (float32), `recording` and `first` (uint32), `length` (uint16), and `predicted`, `uncertainty`
    and `consensus` (uint8).
    """
    return Response(pool.read(read_tile, scope, z, x, y), media_type=_BINARY)


@router.get("/points/{segment}")
def get_map_point(home: HomeDep, scope: ClinicianScope, segment: Line) -> PointOut | None:
    """The point of the segment's stretch. Null if it is not on the caller's map."""
    return service.find_point(home, scope, segment)


@router.get("/points/{segment}/similar")
def list_similar_segments(
    home: HomeDep,
    scope: CohortScope,
    segment: Line,
    count: Annotated[int, Query(ge=1, le=200)] = 24,
) -> list[Neighbour]:
    """Other patients' representatives that are nearest by features, the nearest first."""
    return find_similar(home, scope, segment, count)


@router.post("/refit", status_code=202)
def refit_map(home: HomeDep, account: MlOfAll) -> JobOut:
    """Lay the map out afresh, on the current model's features. Every point moves."""
    with home.write() as session:
        return JobOut.of(enqueue_refit(session, account))
