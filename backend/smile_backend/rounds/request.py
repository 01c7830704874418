"""What ML staff ask of a new round."""

from typing import Annotated, Any

from pydantic import Field, ValidationError

from smile_backend.access.scope import Scope
from smile_backend.api import Line, RowId, Schema, SegmentKey, Where
from smile_backend.recordings.attributes import at_sites, parse_cohort
from smile_core.classes import Part
from smile_core.errors import InvalidError

MAX_ITEMS = 10_000
MAX_RATERS = 50


class RoundRequest(Schema):
    kind: Line
    size: Annotated[int, Field(ge=1, le=MAX_ITEMS)] | None = None
    """How many items, checks of spreading included. A `list` round may leave it out."""
    raters: Annotated[list[Line], Field(min_length=1, max_length=MAX_RATERS)]
    """The names of accounts."""
    votes: Annotated[int, Field(ge=1, le=MAX_RATERS)] | None = None
    """Raters for each item. By default one in `teach`, `cover` and `estimate`, else three."""
    blind: bool | None = None
    """By default every kind but `adjudicate` is blind."""
    part: Part | None = None
    """Take items only from the patients of this part."""
    where: Where = Field(default_factory=list)
    segments: Annotated[list[SegmentKey], Field(max_length=MAX_ITEMS)] | None = None
    """The items of a `list` round."""
    seed: Annotated[int, Field(ge=0, le=2**31 - 1)] | None = None
    """By default, one more than the number of earlier rounds."""
    pass_share: Annotated[float, Field(gt=0, le=1)] | None = None
    """In practice or an exam, the share of right answers that passes. An exam's default is 0.8."""
    descriptors: Annotated[list[Line], Field(max_length=50)] | None = None
    """The names of those to ask for after each class."""
    proposals: bool = True
    """Whether Smile proposes descriptors. Only a blind round can withhold them."""
    patient: Line | None = None
    """Whom a `read` or `estimate` round is of. For `adjudicate`, where their readings differ."""
    hide_model: bool = False
    """A `read` round starts from an empty timeline."""
    readings: Annotated[list[RowId], Field(min_length=2, max_length=2)] | None = None
    """For `adjudicate`, the two signed readings whose differences are its items."""


class RoundPlan(Schema):
    """A request that has been checked, with its defaults filled in."""

    kind: str
    size: int
    rater_ids: list[int]
    votes: int
    blind: bool
    part: Part | None
    segments: list[str]
    seed: int
    pass_share: float | None = None
    where: list[str] = Field(default_factory=list)
    sites: list[str] | None = None
    """Those that its starter, its raters and its cohort leave. None for all."""
    descriptors: tuple[str, ...] = ()
    proposals: bool = True
    patient: str = ""
    hide_model: bool = False
    readings: list[int] = Field(default_factory=list)

    @property
    def scope(self) -> Scope:
        """What its items are chosen from."""
        return Scope(None, (*at_sites(self.sites), *parse_cohort(self.where)))


def request_from(**fields: Any) -> RoundRequest:
    """For a caller whose input has not been through the API's checks."""
    try:
        return RoundRequest(**fields)
    except ValidationError as error:
        fault = error.errors()[0]
        if fault["loc"][0] == "pass_share":
            raise InvalidError(
                "The pass mark is a share above 0, up to 1. For 80%, give 0.8."
            ) from None
        raise InvalidError(f"Check the round's {fault['loc'][0]}. {fault['msg']}.") from None
