"""The recipes that are compared. All train at the same counts of votes."""

from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

from numpy.random import Generator

from benchmarks.campaigns.playing import Campaign, Curve
from benchmarks.campaigns.protocol import RATERS, Protocol
from smile_backend.rounds.choosing import ruled
from smile_backend.rounds.kinds import ROUND_KINDS, RoundKind
from smile_workers.selection.candidates import PAPER_RECIPE, Candidates, ItemSelection, Recipe, Rule
from smile_workers.selection.clustering import from_clusters
from smile_workers.selection.dealing import deal
from smile_workers.selection.rules import cover, random, relabel

_FIRST_ROUND_SHARE = 0.4


def _random_with_spreading(
    candidates: Candidates, size: int, recipe: Recipe, rng: Generator
) -> ItemSelection:
    checks = round(size * recipe.check_share)
    centres = random.choose(candidates, size - checks, recipe, rng).items
    return from_clusters(candidates, list(centres[:, None]), checks, recipe, rng)


def _with_recipe(rule: Rule, recipe: Recipe) -> Rule:
    return replace(rule, choose=lambda pool, size, _, rng: rule.choose(pool, size, recipe, rng))


def _kind(like: str, rule: Rule) -> RoundKind:
    return replace(ROUND_KINDS[like], choose=partial(ruled.choose, rule))


@dataclass(frozen=True)
class Arm:
    title: str
    first: RoundKind
    later: RoundKind
    votes: int
    """For each item."""
    most_votes: int | None = None
    """Of one round. Only the last before a checkpoint is followed by a training."""
    baseline: bool = False
    """No model has a say in it, and it goes on past the budget."""

    def checkpoints(self, protocol: Protocol) -> list[int]:
        counts = [round(_FIRST_ROUND_SHARE * protocol.budget_votes), protocol.budget_votes]
        return counts + [protocol.baseline_votes] * self.baseline

    def play(self, campaign: Campaign) -> Curve:
        curve: Curve = []
        for spent, due in pairwise([0, *self.checkpoints(campaign.hospital.protocol)]):
            if not self.baseline:
                campaign.score_representatives()
            kind = self.later if spent else self.first
            step = self.most_votes or due
            for until in [*range(spent + step, due, step), due]:
                campaign.play_round(kind, self._items_for(until - campaign.votes), self.votes)
            campaign.train()
            curve.append((campaign.votes, *campaign.score()))
        return curve

    def _items_for(self, votes: int) -> int:
        """The most that cost no more, with those that go to every rater."""
        sizes = range(votes // self.votes, 0, -1)
        return next(size for size in sizes if deal(size, len(RATERS), self.votes).sum() <= votes)


_RANDOM = ROUND_KINDS["random"]
_SPREADING = _kind("random", replace(random.RULE, choose=_random_with_spreading))
_TEACH = ROUND_KINDS["teach"]

ARMS = {
    "random": Arm("Random", _RANDOM, _RANDOM, votes=1, baseline=True),
    "spreading": Arm("Random with spreading", _SPREADING, _SPREADING, votes=1, baseline=True),
    "paper": Arm(
        "The paper's recipe",
        _kind("cover", _with_recipe(cover.RULE, PAPER_RECIPE)),
        _kind("relabel", _with_recipe(relabel.RULE, PAPER_RECIPE)),
        votes=3,
    ),
    "default": Arm("Smile's default", _TEACH, _TEACH, votes=_TEACH.votes, most_votes=100),
}
