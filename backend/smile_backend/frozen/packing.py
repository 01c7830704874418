"""One recording's decisions as bytes: a compressed `.npz` with an array a field.

`start` and `stop` are indices in the recording, and `spread_row` is the spread label's id.
"""

import io
from collections.abc import Sequence
from dataclasses import fields
from typing import Any

import numpy as np

from smile_backend.classes.tables import LabelClass
from smile_backend.labels.decisions import Decisions

_ARRAYS = [field.name for field in fields(Decisions) if field.name != "classes"]


def pack(decided: Decisions) -> bytes:
    packed = io.BytesIO()
    np.savez_compressed(packed, **{name: getattr(decided, name) for name in _ARRAYS})
    return packed.getvalue()


def unpack(packed: bytes, classes: Sequence[LabelClass]) -> Decisions:
    with np.load(io.BytesIO(packed), allow_pickle=False) as file:
        arrays: dict[str, Any] = {name: file[name] for name in _ARRAYS}
    return Decisions(classes, **arrays)
