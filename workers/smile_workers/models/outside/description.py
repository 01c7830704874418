"""The description of an ONNX file's input and output, which Smile never guesses."""

import json
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    ValidationError,
    field_validator,
    model_validator,
)

from smile_core.electrodes import CHAINS, ELECTRODES
from smile_core.errors import InvalidError
from smile_core.keys import RATE_HZ, SEGMENT_S, WINDOW_SEGMENTS
from smile_workers.models.cnn_bilstm.presets import PRESETS

METADATA_KEY = "smile"
CARD_KEY = "smile.card"
AVERAGE = "avg"
CHAIN_CHANNELS = [f"{front}-{back}" for chain in CHAINS.values() for front, back in pairwise(chain)]
_OLDER_NAMES = {"t7": "t3", "t8": "t4", "p7": "t5", "p8": "t6", "ecg": "ekg"}
_EXAMPLE = (
    '{"channels": ["Fp1-F7", "F7-T3"], "rate_hz": 200, "filter": {"band_hz": [0.5, 40]}, '
    '"window_s": 10, "classes": ["other", "seizure"]}'
)
_Hz = Annotated[float, Field(ge=0.01, lt=RATE_HZ / 2)]


class _Stated(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class InputFilter(_Stated):
    band_hz: tuple[_Hz, _Hz] | None = None
    notch_hz: _Hz | None = None

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.band_hz and self.band_hz[0] >= self.band_hz[1]:
            raise ValueError("band_hz is the lower edge and then the upper")
        return self


class InputDescription(_Stated):
    """The input is float32 `(windows, channels, samples)`, in microvolts times `scale`."""

    channels: Annotated[list[str], Field(min_length=1, max_length=256)]
    rate_hz: Annotated[int, Field(ge=10, le=2048)]
    filter: InputFilter | None
    window_s: Annotated[float, Field(ge=1, le=120)]
    classes: Annotated[list[str], Field(min_length=2, max_length=100)]
    """In the order of the output."""
    output: Literal["probabilities", "logits"] = "probabilities"
    scale: Annotated[float, Field(gt=0)] = 1
    clip_uv: Annotated[float, Field(gt=0)] | None = None
    missing_channels: Literal["skip", "zero"] = "skip"
    preset: str | None = None
    """For Smile's own CNN+BiLSTM, which takes its own filter, NaN in gaps, and a context."""

    @property
    def samples(self) -> int:
        return round(self.window_s * self.rate_hz)

    @field_validator("channels")
    @classmethod
    def _known_channels(cls, channels: list[str]) -> list[str]:
        spelled = []
        for channel in channels:
            ends = [end.strip() for end in channel.lower().split("-")]
            first, *rest = (_OLDER_NAMES.get(end, end) for end in ends)
            if first not in ELECTRODES or rest[1:] or not {*rest} <= {*ELECTRODES, AVERAGE}:
                raise ValueError(
                    f"{channel[:40]!r} is not a 10-20 electrode (C3), a derivation (C3-P3), "
                    "or one against the average (C3-avg)"
                )
            spelled.append("-".join([first, *rest]))
        return spelled

    @model_validator(mode="after")
    def _fits_preset(self) -> Self:
        if self.preset is not None:
            rate_hz = PRESETS[self.preset].rate_hz if self.preset in PRESETS else None
            own = CHAIN_CHANNELS, rate_hz, WINDOW_SEGMENTS * SEGMENT_S
            if (self.channels, self.rate_hz, self.window_s) != own:
                raise ValueError("`preset` is only for a file that Smile exported")
        return self


def read_description(text: str | bytes | None, name: str) -> InputDescription:
    if text is None:
        raise InvalidError(
            f"{name} does not describe its input, and Smile never guesses that or the classes' "
            f"order. Give a JSON file with it, or put that in its metadata as `{METADATA_KEY}`. "
            f"For example: {_EXAMPLE}"
        )
    try:
        fields: Any = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InvalidError(
            f"The description of {name} is not JSON: {error}. Write it like {_EXAMPLE}"
        ) from None
    try:
        return InputDescription.model_validate(fields)
    except ValidationError as error:
        faults = "; ".join(
            f"{'.'.join(map(str, each['loc']))[:60] or 'all'}: "
            f"{each['msg'].removeprefix('Value error, ')}"
            for each in error.errors()[:8]
        )
        raise InvalidError(
            f"The description of {name} is not valid. {faults}. Write it like {_EXAMPLE}"
        ) from None
