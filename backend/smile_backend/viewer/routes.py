"""Routes for what the labeling screen draws."""

from typing import Annotated, Any

from fastapi import APIRouter, Path, Query, Response

from smile_backend.access.callers import ClinicianScope
from smile_backend.api import Line
from smile_backend.dependencies import HomeDep, ReadPoolDep
from smile_backend.patients.schemas import PatientLabels, PatientTimeline
from smile_backend.viewer import pages, timeline
from smile_backend.viewer.opinions import read_opinions
from smile_backend.viewer.pages import PAGE_RADIUS_SEGMENTS, Band, Notch
from smile_backend.viewer.schemas import Opinions, RecordingView, StartingPlace, Tracks
from smile_backend.viewer.tracks import read_tracks
from smile_core.keys import MAX_SEGMENTS
from smile_workers.overview import Span, column_segments

router = APIRouter(tags=["viewer"])

MAX_RADIUS_SEGMENTS = 15

_Tile = Annotated[int, Path(ge=0, le=MAX_SEGMENTS)]


class _Binary(Response):
    media_type = "application/octet-stream"


_BINARY_REPLY: dict[int | str, dict[str, Any]] = {
    200: {"content": {_Binary.media_type: {"schema": {"type": "string", "format": "binary"}}}}
}


@router.get("/eeg/{segment}", response_class=Response, responses=_BINARY_REPLY)
def get_eeg(
    pool: ReadPoolDep,
    scope: ClinicianScope,
    segment: Line,
    radius: Annotated[int, Query(ge=0, le=MAX_RADIUS_SEGMENTS)] = PAGE_RADIUS_SEGMENTS,
    band: Band = Band.DEFAULT,
    notch: Notch = Notch.OFF,
) -> Response:
    """The segment and `radius` more on either side, filtered, at 200 Hz.

    The body is little-endian float32 microvolts, one channel after another, with NaN in gaps and
    past either end. `Smile-Channels` names the channels and `Smile-First` is the first index.
    """
    recording, first, samples_uv = pages.read_page(pool, scope, segment, radius, band, notch)
    headers = {
        "Smile-Channels": ",".join(recording.channels),
        "Smile-First": str(first),
        "Smile-Revision": recording.revision,
    }
    return _Binary(samples_uv.astype("<f4", copy=False).tobytes(), headers=headers)


@router.get(
    "/spectrogram/{recording}/{minutes}/{tile}", response_class=Response, responses=_BINARY_REPLY
)
def get_spectrogram_tile(
    pool: ReadPoolDep, scope: ClinicianScope, recording: Line, minutes: Span, tile: _Tile
) -> Response:
    """One byte for each column, chain (LL, RL, LP, RP) and frequency (0.5 to 25 Hz), so nested.

    0 is no signal; otherwise dB = byte / 3 - 25. A column is `Smile-Column-Segments` segments.
    """
    stored = pages.open_recording(pool.home, scope, recording)
    headers = {"Smile-Column-Segments": str(column_segments(stored, minutes))}
    return _Binary(pool.read(pages.read_spectrogram, stored, minutes, tile), headers=headers)


@router.get("/viewer/start")
def get_starting_place(
    home: HomeDep, scope: ClinicianScope, recording: Line | None = None
) -> StartingPlace:
    """The first page of a recording or, with none named, where the caller last labeled."""
    return StartingPlace(segment=pages.starting_segment(home, scope, recording))


@router.get("/viewer/recordings/{recording}")
def get_recording_view(home: HomeDep, scope: ClinicianScope, recording: Line) -> RecordingView:
    return pages.recording_view(home, scope, recording)


@router.get("/viewer/tracks/{recording}/{minutes}/{tile}")
def get_tracks(
    home: HomeDep, scope: ClinicianScope, recording: Line, minutes: Span, tile: _Tile
) -> Tracks:
    return read_tracks(home, scope, recording, minutes, tile)


@router.get("/viewer/opinions/{segment}")
def get_opinions(home: HomeDep, scope: ClinicianScope, segment: Line) -> Opinions:
    return read_opinions(home, scope, segment)


@router.get("/patients/{patient}/timeline")
def get_timeline(home: HomeDep, scope: ClinicianScope, patient: Line) -> PatientTimeline:
    """Their files on one clock, and the current model's episodes."""
    return timeline.read_timeline(home, scope, patient)


@router.get("/patients/{patient}/labels")
def get_patient_labels(home: HomeDep, scope: ClinicianScope, patient: Line) -> PatientLabels:
    return timeline.read_labels(home, scope, patient)


@router.get(
    "/patients/{patient}/trends/{level}/{tile}", response_class=Response, responses=_BINARY_REPLY
)
def get_trend_tile(
    home: HomeDep,
    scope: ClinicianScope,
    patient: Line,
    level: Annotated[int, Path(ge=0, le=32)],
    tile: Annotated[int, Path(ge=0, lt=2**29)],
) -> Response:
    """512 columns of 2^`level` segments of the patient's time.

    First come the 8 trends of each column, in the order of their export, as little-endian float32
    with NaN where unknown. Then comes a byte for each column, side and frequency, as in a tile of
    the spectrogram.
    """
    return _Binary(timeline.read_trend_tile(home, scope, patient, 2**level, tile))
