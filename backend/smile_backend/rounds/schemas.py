"""Rounds and their reports as the API and the command line show them."""

from datetime import datetime
from enum import StrEnum

from smile_backend.api import Schema
from smile_backend.models.schemas import Baseline
from smile_core.agreement.consensus import ConsensusMethod
from smile_core.classes import Part


class CloseRequest(Schema):
    consensus: ConsensusMethod = ConsensusMethod.MAJORITY
    train: bool = True


class SpotChecks(Schema):
    checked: int
    passed: int
    accuracy: float
    interval: list[float]
    """Wilson's, at 95%."""


class RoundFigures(Schema):
    """What a round's own votes come to."""

    items: int
    votes: int
    decided: int
    """Items with a consensus."""
    ties: int
    unanswered: int
    changed: int
    """Decided items whose label before the round was another model class."""
    new: int
    """Decided items that had no label, or a tie."""
    spread: int
    superseded: int = 0
    """Labels of earlier `teach` rounds that this one replaces, or no longer believes."""
    failed_clusters: int
    spot_checks: SpotChecks | None
    fleiss_kappa: float | None
    kappa_items: int
    kappa_votes: int
    """κ is over the `kappa_items` items that have this many votes."""
    expert_minutes: float | None
    """Time on screen, if the raters' clients reported it."""


class RoundScores(Schema):
    """A model's F1 against the votes on test patients."""

    model: int | None = None
    macro_f1: float | None = None
    micro_f1: float | None = None
    macro_f1_interval: list[float] | None = None
    relabeled_macro_f1: float | None = None
    relabeled_micro_f1: float | None = None
    audited_macro_f1: float | None = None
    audited_micro_f1: float | None = None
    audited_macro_f1_interval: list[float] | None = None


class RoundReport(RoundFigures, RoundScores):
    """The result of closing. The scores are those of the model that the close trained."""

    round: int
    consensus: ConsensusMethod
    current: bool = False
    """That model became the current one."""
    baseline: Baseline | None = None
    """The simple `functionals` model beside it."""
    before: RoundScores
    """The model that was current until then, as it scored when it was trained."""
    notes: list[str]


class ClusterState(StrEnum):
    SPREAD = "spread"
    UNDECIDED = "undecided"
    FAILED_CHECK = "failed-check"
    CONTRADICTED = "contradicted"
    WITHDRAWN = "withdrawn"


class ClusterOut(Schema):
    cluster: int
    centre: str
    label: str | None
    members: int
    spread: int
    checked: int
    passed: int
    state: ClusterState


class ClosePreview(Schema):
    """What closing would do, or, for a closed round, what stands of it."""

    figures: RoundFigures
    clusters: list[ClusterOut]
    """Those that have members, but for any that the caller is blind to."""


class RoundStage(StrEnum):
    OPEN = "open"
    CLOSING = "closing"
    CLOSED = "closed"


class RaterProgress(Schema):
    name: str
    items: int
    answered: int
    skipped: int


class RoundOut(Schema):
    id: int
    kind: str
    stage: RoundStage
    blind: bool
    items: int
    votes: int
    part: Part | None
    notes: list[str]
    created_at: datetime
    closed_at: datetime | None
    close_job: int | None
    raters: list[RaterProgress]
    report: RoundReport | None


class OwnRound(Schema):
    id: int
    kind: str
    open: bool
    blind: bool
    created_at: datetime
    items: int
    answered: int
    skipped: int
