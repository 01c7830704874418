"""Every kind of round."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from functools import partial

from smile_backend.jobs.context import JobContext
from smile_backend.rounds.choosing import agreed, disputed, listed, onsets, ruled, teaching
from smile_backend.rounds.choosing.choice import RoundChoice
from smile_backend.rounds.estimates import drawing
from smile_backend.rounds.request import RoundPlan
from smile_core.targets import Targets
from smile_workers.selection.rules import cover, random, relabel, uncertain


class Goal(StrEnum):
    """Why someone starts a round. The form asks for this first."""

    LABEL = "label"
    READ = "read"
    CHECK = "check"
    SETTLE = "settle"
    MEASURE = "measure"
    ESTIMATE = "estimate"
    TRAIN = "train"


@dataclass(frozen=True)
class RoundKind:
    choose: Callable[[JobContext, RoundPlan, Targets], RoundChoice] | None
    """None for `read`, whose windows are chosen in `readings`."""
    description: str
    remedy: str
    """What to do when nothing qualifies."""
    goals: tuple[Goal, ...]
    """The form offers a goal's kinds in the order of the table below."""
    votes: int = 3
    """Raters for each item, unless the request says."""
    blind: bool = True
    takes_list: bool = False
    overrules_members: bool = False
    """Its members' own labels are what is in doubt, so they do not stop a spread."""
    resolves_flags: bool = False
    keeps_pool: bool = False
    """Its clusters form at the close, from the votes on a pool of stretches."""


ROUND_KINDS = {
    "teach": RoundKind(
        teaching.choose,
        "Asks where a vote settles most, and spreads the answers that other votes bear out. For "
        "new labels, repeat it with about 100 items: in simulation, that taught a model most.",
        "It needs stretches without a vote: import more recordings, or start a relabel round.",
        goals=(Goal.LABEL,),
        votes=1,
        keeps_pool=True,
    ),
    "cover": RoundKind(
        partial(ruled.choose, cover.RULE),
        "Asks for one example of each kind of EEG, and spreads the answer within its patient.",
        "Import more recordings, or name raters who have not judged them.",
        goals=(Goal.LABEL,),
        votes=1,
    ),
    "relabel": RoundKind(
        partial(ruled.choose, relabel.RULE, needs_model=True),
        "Reviews the labels that the model disagrees with, and corrects those like them.",
        "It needs labels that no round has reviewed: import some, or start a teach round.",
        goals=(Goal.CHECK,),
        overrules_members=True,
    ),
    "uncertain": RoundKind(
        partial(ruled.choose, uncertain.RULE, needs_model=True),
        "Asks for unlabeled segments where the model is least sure, and spreads the answer.",
        "It needs stretches without a vote: import more recordings, or start a relabel round.",
        goals=(Goal.LABEL,),
    ),
    "random": RoundKind(
        partial(ruled.choose, random.RULE),
        "Audits the model on segments drawn at random. Draw from test patients for a fair score.",
        "Import more recordings, or name raters who have not judged them.",
        goals=(Goal.MEASURE,),
    ),
    "estimate": RoundKind(
        drawing.choose,
        "Corrects the model's share of each class by a sample of votes, and gives a 95% interval.",
        "It needs EEG with live signal: choose other patients, or import recordings.",
        goals=(Goal.ESTIMATE,),
        votes=1,
    ),
    "adjudicate": RoundKind(
        disputed.choose,
        "Settles flags, ties and split votes, with the votes shown.",
        "It needs a flag, or a segment whose votes differ.",
        goals=(Goal.SETTLE,),
        blind=False,
        resolves_flags=True,
    ),
    "onsets": RoundKind(
        onsets.choose,
        "Checks where seizures begin, by the votes or by the forecast, and the EEG just before.",
        "It needs an onset that no round has checked: label a seizure, or train a forecast.",
        goals=(Goal.CHECK,),
    ),
    "list": RoundKind(
        listed.choose,
        "Asks for the segments in a table of keys.",
        "None of the listed segments is in that part: choose another, or none.",
        goals=(Goal.LABEL, Goal.CHECK),
        takes_list=True,
    ),
    "read": RoundKind(
        None,
        "Each rater annotates one patient from end to end, starting from the model, and signs.",
        "Choose another patient.",
        goals=(Goal.READ,),
    ),
    "practice": RoundKind(
        agreed.choose,
        "Shows how the experts voted after each answer, and comes back to what was missed.",
        "It needs segments on which two or more qualified raters agree: import or collect votes.",
        goals=(Goal.TRAIN,),
    ),
    "exam": RoundKind(
        agreed.choose,
        "Shows nothing until it is handed in, then scores each class beside the experts.",
        "It needs segments on which two or more qualified raters agree, and that its raters have "
        "neither practised nor voted on: import or collect more votes.",
        goals=(Goal.TRAIN,),
    ),
}
