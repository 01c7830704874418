"""The units of time, and the names of patients, recordings and segments."""

import re
from datetime import datetime

from smile_core.errors import InvalidError

RATE_HZ = 200
SEGMENT_S = 2
SEGMENT_SAMPLES = RATE_HZ * SEGMENT_S
SEGMENTS_PER_HOUR = 3600 // SEGMENT_S
WINDOW_SEGMENTS = 5
HALF_WINDOW = WINDOW_SEGMENTS // 2
"""The segments of a window on either side of its middle one."""
MAX_STRETCH_SEGMENTS = 300 // SEGMENT_S
MAX_SEGMENTS = 1_000_000  # A key has six digits for the index: a little over 23 days.
MAX_PATIENT_LENGTH = 64
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
"""As files name them, whatever the locale."""
UNKNOWN_START = datetime(1970, 1, 1)

PATIENT_PATTERN = rf"[a-z0-9-]{{1,{MAX_PATIENT_LENGTH}}}"
RECORDING_PATTERN = rf"{PATIENT_PATTERN}_[0-9]{{8}}_[0-9]{{6}}"
KEY_PATTERN = rf"{RECORDING_PATTERN}_[0-9]{{6}}"


def recording_id(patient: str, start: datetime) -> str:
    if not re.fullmatch(PATIENT_PATTERN, patient):
        raise InvalidError(
            f"{patient!r} is not a patient id. "
            f"Use up to {MAX_PATIENT_LENGTH} lower-case letters, digits and hyphens."
        )
    return f"{patient}_{start.year:04d}{start:%m%d_%H%M%S}"


def patient_of(recording_or_key: str) -> str:
    return recording_or_key.partition("_")[0]


def segment_key(recording: str, index: int) -> str:
    return f"{recording}_{index:06d}"


def parse_key(key: str) -> tuple[str, int]:
    """Split a segment's key into its recording's id and its index."""
    if not re.fullmatch(KEY_PATTERN, key):
        raise InvalidError(
            f"{key[:120]!r} is not a segment key. A key looks like emu100_20170517_080831_000012."
        )
    recording, _, index = key.rpartition("_")
    return recording, int(index)
