"""The base of every schema. Commands use it too, so it must not import the web framework."""

from datetime import datetime
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field, StringConstraints, WithJsonSchema

from smile_core.keys import KEY_PATTERN

RowId = Annotated[int, Field(ge=1, le=2**31 - 1)]
# PostgreSQL cannot hold a NUL in text.
Line = Annotated[str, StringConstraints(max_length=200, pattern=r"^[^\x00-\x1f]*$")]
Paragraph = Annotated[str, StringConstraints(max_length=2000, pattern=r"^[^\x00]*$")]
Where = Annotated[
    list[Line],
    Field(
        max_length=100,
        description="A cohort, as `COLUMN=VALUE`s. A patient needs one of each column's values.",
    ),
]
SegmentKey = Annotated[str, StringConstraints(pattern=f"^{KEY_PATTERN}$")]
WallClock = Annotated[datetime, WithJsonSchema({"type": "string", "format": "date-time-local"})]
"""A recorder's own time. It has no zone, which the format `date-time` would promise."""


class Schema(BaseModel):
    model_config = ConfigDict(
        from_attributes=True,
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        json_schema_serialization_defaults_required=True,
    )


class StrictSchema(Schema):
    """A request's body, or a part of one, that refuses unknown fields and says so in OpenAPI."""

    model_config = ConfigDict(extra="forbid")


class Problem(Schema):
    """The body of every refusal."""

    detail: str
