"""The map as the API shows it."""

from smile_backend.api import Schema


class MapOut(Schema):
    layout: int | None
    """The layout's version, which grows with each refit. Null until there is a map."""
    model: int | None
    """The model whose features the layout was fitted on. Null for the spectral features."""
    points: int
    max_zoom: int
    """The zoom at which tiles hold every point."""
    model_classes: list[str]
    """Empty until a model has coloured the map."""
    blind: bool
    """An open blind round keeps some points off the caller's map."""
    updating: bool
    coloured_by: int | None
    """The model whose predictions the tiles hold, if that is known."""
    colours_outdated: bool
    """That model is no longer the current one."""
    stopped_job: int | None
    """An update that was cancelled or failed, and that no other has made up for."""
    stamp: str
    """Changes when the caller's tiles do, labels apart."""
    labels_through: int
    """Changes when a label is given or taken back."""
    labels_version: int
    """Changes whenever a decision may have, also by a round's close or a rater's standing."""


class PointOut(Schema):
    segment: str
    """The representative."""
    x: float
    y: float
    first: int
    length: int
    probabilities: dict[str, float] | None
    """The current model's, by class."""


class Neighbour(Schema):
    segment: str
    distance: float
    """Euclidean, between features."""
