"""Rounds and their reports as the API and the command line show them."""

from datetime import datetime
from enum import StrEnum

from pydantic import Field

from smile_backend.api import Schema
from smile_backend.models.schemas import Baseline, Gain
from smile_backend.readings.schemas import ReadingOut
from smile_backend.rounds.estimates.schemas import RoundEstimate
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
    """Items with a majority in the round."""
    ties: int
    unanswered: int
    changed: int
    """Items that have a label without the round, and another or a tie with it."""
    new: int
    """Items that have a label only with the round."""
    outvoted: int = 0
    """Decided items whose label is not the round's majority, since other votes weigh more."""
    overruled: int = 0
    """Items on which the round's raters overrule a larger panel."""
    spread: int
    """Segments whose decision is a label that the round spread."""
    spread_changed: int | None = None
    """Those of them that have another label, or none, without the round."""
    withdrawn: int = 0
    """Spread labels that a person has withdrawn since the close."""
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
    warnings: list[str] = Field(default_factory=list)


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


class Audit(Schema):
    """The model in use, on the test patients' segments that `random` rounds have asked."""

    model: int
    segments: int
    patients: int
    macro_f1: float
    micro_f1: float
    macro_f1_interval: list[float] | None
    """95%, by resampling patients. Null with one patient."""


class RoundReport(RoundFigures, RoundScores):
    """The result of closing. The scores are those of the model that the close trained.

    An audit that trains none gives the model in use under `audited_…`.
    """

    round: int
    consensus: ConsensusMethod
    current: bool = False
    """That model became the current one."""
    baseline: Baseline | None = None
    """The simple `functionals` model beside it."""
    before: RoundScores
    """The model that was current until then. It is scored anew if the close trains or audits."""
    gain: Gain | None = None
    """Of the trained model over that one. In an audit, of that one over the one it replaced."""
    audit: Audit | None = None
    estimate: RoundEstimate | None = None
    """Of an estimate round, as it stood at the close."""
    pending: bool = False
    """The close has yet to train or score."""
    notes: list[str]


class ClusterState(StrEnum):
    SPREAD = "spread"
    UNDECIDED = "undecided"
    FAILED_CHECK = "failed-check"
    CONTRADICTED = "contradicted"
    WITHDRAWN = "withdrawn"
    VOTED = "voted"
    """Its members' own votes decide."""
    SUPERSEDED = "superseded"
    """Later rounds or votes decide all that it spread to."""


class ClusterOut(Schema):
    cluster: int
    centre: str
    label: str | None
    members: int
    spread: int
    """Members whose decision is its label."""
    spread_changed: int = 0
    """Those of them that have another label, or none, without the round."""
    checked: int
    passed: int
    state: ClusterState
    barred: bool = False
    """It was withdrawn in this round, and no close spreads to its members."""


class OverruledPanel(Schema):
    segment: str
    label: str
    votes: int
    """Those that the decision is of."""
    panel_label: str
    panel_votes: int


class ClosePreview(Schema):
    """What closing would do, or, for a closed round, what stands of it."""

    figures: RoundFigures
    clusters: list[ClusterOut]
    """Those that have members, but for any that the caller is blind to."""
    overruled: list[OverruledPanel] = Field(default_factory=list)
    notes: list[str] = Field(default_factory=list)


class RoundStage(StrEnum):
    OPEN = "open"
    CLOSING = "closing"
    CLOSED = "closed"


class RaterProgress(Schema):
    name: str
    reading: ReadingOut | None = None
    """In a `read` round, whose items are its windows."""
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
    where: list[str]
    """Its cohort."""
    partial: bool = False
    """It is for more sites than the caller has, who gets their share and cannot close it."""
    notes: list[str]
    created_at: datetime
    closed_at: datetime | None
    close_job: int | None
    raters: list[RaterProgress]
    report: RoundReport | None


class OwnRound(Schema):
    id: int
    reading: ReadingOut | None = None
    kind: str
    open: bool
    blind: bool
    created_at: datetime
    items: int
    answered: int
    skipped: int
