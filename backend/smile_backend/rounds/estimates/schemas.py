"""An estimate as the API and the command line show it."""

from smile_backend.api import Schema


class EstimatedShare(Schema):
    name: str
    """A model class, or `burden` for Seizure, LPD, GPD and LRDA together."""
    model_share: float
    """The model's mean probability over all the valid time. That is not minutes of episodes."""
    estimate: float | None
    """The mean share of votes that it would get over that time. Null under two answered items."""
    interval: list[float] | None
    """At 95%."""
    more_to_halve: int | None
    """About how many more answered items would halve the interval."""


class PooledEstimate(Schema):
    rounds: list[int]
    answered: int
    burden: EstimatedShare
    classes: list[EstimatedShare]


class RoundEstimate(Schema):
    round: int
    model: int
    """The one whose predictions were frozen."""
    patients: int
    patient: str | None
    """If there is only one. A close's report names none."""
    valid_min: float
    items: int
    answered: int
    """Items with a counted vote in this round."""
    skipped: int
    """Items with none, which a rater passed over."""
    least_chance: float
    """No valid segment had less chance of being drawn."""
    burden: EstimatedShare
    classes: list[EstimatedShare]
    accuracy: float | None
    """The share of votes that the model's top class would get, weighted as the estimate is."""
    macro_f1: float | None
    """Weighted likewise, over the classes that were voted or predicted."""
    pooled: PooledEstimate | None
    """With the earlier, closed rounds that drew from the same time with the same model."""
    notes: list[str]


class DrawnItem(Schema):
    segment: str
    chance: float
    probabilities: dict[str, float]
    votes: dict[str, int]
    """This round's counted ones, by model class."""


class EstimateWithItems(RoundEstimate):
    sample: list[DrawnItem]
    """But for those that the caller is blind to."""
