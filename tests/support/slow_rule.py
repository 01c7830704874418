"""The table of docs/labels.md, a segment at a time, over a record that the test keeps itself."""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple


@dataclass
class Act:
    time: int
    rater: str
    keys: set[str]
    label: str
    round: int | None = None
    imported: bool = False
    undone: bool = False


class Spread(NamedTuple):
    key: str
    label: str
    round: int


class Decision(NamedTuple):
    basis: str
    shares: Counter
    counted: Counter
    spread: Spread | None = None

    @property
    def label(self):
        return top(self.shares)


def top(counts):
    leaders = [label for label in counts if counts[label] == max(counts.values())]
    return leaders[0] if len(leaders) == 1 else None


@dataclass
class Record:
    acts: list[Act] = field(default_factory=list)
    spread: list[Spread] = field(default_factory=list)
    """Those that are not withdrawn, oldest first."""
    closed: dict[int, tuple[str, int]] = field(default_factory=dict)
    """By round, its kind and the time of its close."""
    unqualified: set[str] = field(default_factory=set)
    accepted: list[Act] = field(default_factory=list)
    """The unseen time of signed readings. It comes and goes with the spread labels."""

    def said(self, key):
        return [act for act in self.acts if key in act.keys and not act.undone]

    def decision(self, key, with_spread=True):
        said = [act for act in self.said(key) if act.rater not in self.unqualified]
        votes = list({act.rater: act for act in said}.values())
        counted = Counter(vote.label for vote in votes)
        for panel, _ in self._panels(said, "adjudicate"):
            shares = Counter(vote.label for vote in votes if vote.rater in panel)
            if top(shares):
                return Decision("ruling", shares, counted)
        for panel, close in self._panels(said, "relabel"):
            old = [vote for vote in votes if vote.rater not in panel and vote.time < close]
            if len(panel) >= len(old):
                shares = Counter(vote.label for vote in votes if vote not in old)
                return Decision("relabel", shares, counted)
        spread = [each for each in self.spread if each.key == key and with_spread]
        if len(votes) == 1 and votes[0].imported:
            for each in reversed(spread):
                kind, close = self.closed[each.round]
                if kind == "relabel" and close > votes[0].time:
                    return Decision("spread", Counter([each.label]), counted, each)
        if votes:
            return Decision("votes", counted, counted)
        readers = {
            act.rater: act.label
            for act in self.accepted
            if key in act.keys and not act.undone and act.rater not in self.unqualified
        }
        if readers and with_spread:
            return Decision("accepted", Counter(readers.values()), counted)
        if spread:
            return Decision("spread", Counter([spread[-1].label]), counted, spread[-1])
        return None

    def decisions(self, with_spread=True):
        keys = {key for act in self.acts + self.accepted for key in act.keys}
        keys |= {each.key for each in self.spread}
        return {key: found for key in keys if (found := self.decision(key, with_spread))}

    def _panels(self, said, kind):
        """The raters who answered in each closed round of the kind, and its close. Latest first."""
        for number, (own, close) in sorted(self.closed.items(), key=lambda each: -each[1][1]):
            panel = {act.rater for act in said if act.round == number and act.time < close}
            if own == kind and panel:
                yield panel, close
