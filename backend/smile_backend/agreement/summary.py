"""The figures of agreement for a panel of votes."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from smile_backend.accounts.tables import Standing
from smile_backend.agreement.descriptors import DescriptorAgreement
from smile_backend.agreement.panel import KeyedPanel, Panel
from smile_backend.api import Schema
from smile_core.agreement.ballots import Ballots
from smile_core.agreement.coefficients import cohen_kappas, fleiss_kappa, krippendorff_alpha
from smile_core.agreement.consensus import NO_CONSENSUS, ConsensusMethod, consensus
from smile_core.agreement.raters import confusions, leanings
from smile_core.arrays import Ints


class RaterClass(Schema):
    name: str
    called: int
    """How often the rater chose it."""
    due: int
    """How often the others did."""
    precision: float | None
    recall: float | None


class RaterFigures(Schema):
    """Against the consensus of the other qualified raters, where they have one."""

    name: str
    standing: Standing
    votes: int
    compared: int
    agreement: float | None
    classes: list[RaterClass]
    over_calls: list[str]
    under_calls: list[str]
    pace_s: float | None


class RaterPair(Schema):
    first: str
    second: str
    segments: int
    cohen_kappa: float | None


class DawidSkeneFigures(Schema):
    ties: int
    ties_decided: int
    majorities_overruled: int


class Agreement(Schema):
    """A judgement over many segments counts once, and a vote cast in sight of others' not at all.

    Raters who are not qualified are in `raters` and `pairs` alone.
    """

    votes: int
    segments: int
    fleiss_kappa: float | None
    kappa_votes: int
    kappa_segments: int
    krippendorff_alpha: float | None
    alpha_segments: int
    dawid_skene: DawidSkeneFigures
    raters: list[RaterFigures]
    pairs: list[RaterPair]
    descriptors: list[DescriptorAgreement]

    def for_rater(self, name: str) -> "Agreement":
        """With no figures of any other rater."""
        own = [rater for rater in self.raters if rater.name == name]
        return self.model_copy(update={"raters": own, "pairs": []})


def summarise(
    panel: Panel, kappa_votes: int, descriptors: Sequence[DescriptorAgreement] = ()
) -> Agreement:
    ballots = panel.ballots
    votes_cast, weight = ballots.counts.sum(axis=1), ballots.weight
    compared = ballots.compared()
    majority, weighted = consensus(compared), _dawid_skene(compared, panel)
    tied = majority == NO_CONSENSUS
    raters, pairs = [], []
    for votes, are_counted in ((ballots, True), (panel.uncounted, False)):
        if votes is not None:
            own = {n for n in range(len(panel.raters)) if _is_counted(panel, n) == are_counted}
            raters += _raters(panel, votes, own)
            pairs += _pairs(panel, votes, own)
    return Agreement(
        votes=int(votes_cast @ weight),
        segments=int(weight[votes_cast > 0].sum()),
        fleiss_kappa=fleiss_kappa(ballots.counts, kappa_votes, weight),
        kappa_votes=kappa_votes,
        kappa_segments=int(weight[votes_cast == kappa_votes].sum()),
        krippendorff_alpha=krippendorff_alpha(ballots.counts, weight),
        alpha_segments=int(weight[votes_cast >= 2].sum()),
        dawid_skene=DawidSkeneFigures(
            ties=int(compared.weight[tied].sum()),
            ties_decided=int(compared.weight[tied & (weighted != NO_CONSENSUS)].sum()),
            majorities_overruled=int(compared.weight[~tied & (weighted != majority)].sum()),
        ),
        raters=sorted(raters, key=lambda rater: rater.name.casefold()),
        pairs=sorted(pairs, key=lambda pair: -pair.segments),
        descriptors=list(descriptors),
    )


def consensus_columns(panel: KeyedPanel) -> dict[str, list[str | int | None]]:
    """Each segment's class by both methods."""

    def names(labels: Ints) -> list[str | int | None]:
        return [None if label == NO_CONSENSUS else panel.classes[label] for label in labels]

    return {
        "segment": [panel.key_of(number) for number in range(len(panel.ballots.counts))],
        "votes": panel.ballots.counts.sum(axis=1).tolist(),
        "majority": names(consensus(panel.ballots)),
        "dawid_skene": names(_dawid_skene(panel.ballots, panel)),
    }


def _dawid_skene(ballots: Ballots, panel: Panel) -> Ints:
    """Anonymous voters share one confusion matrix, since none of them is one person."""
    numbers = [0 if name is None else at + 1 for at, name in enumerate(panel.raters)]
    pooled = replace(ballots, rater=np.array(numbers, np.int64)[ballots.rater])
    return consensus(pooled, ConsensusMethod.DAWID_SKENE)


def _is_counted(panel: Panel, number: int) -> bool:
    return panel.standings.get(number, Standing.QUALIFIED) == Standing.QUALIFIED


def _raters(panel: Panel, ballots: Ballots, wanted: set[int]) -> list[RaterFigures]:
    votes = np.bincount(ballots.rater, ballots.weight[ballots.segment])
    return [
        _rater(panel, name, number, int(votes[number]), confusion)
        for number, confusion in enumerate(confusions(ballots))
        if number in wanted and votes[number] and (name := panel.raters[number]) is not None
    ]


def _pairs(panel: Panel, ballots: Ballots, wanted: set[int]) -> list[RaterPair]:
    """Those with one of the wanted raters in them."""
    named, compared = np.array([n is not None for n in panel.raters], bool), ballots.compared()
    return [
        RaterPair(
            first=str(panel.raters[first]),
            second=str(panel.raters[second]),
            segments=shared,
            cohen_kappa=kappa,
        )
        for first, second, shared, kappa in cohen_kappas(compared.select(named[compared.rater]))
        if wanted & {first, second}
    ]


def _rater(panel: Panel, name: str, number: int, votes: int, confusion: Ints) -> RaterFigures:
    called, due, leaning = confusion.sum(axis=0), confusion.sum(axis=1), leanings(confusion)
    return RaterFigures(
        name=name,
        standing=panel.standings.get(number, Standing.QUALIFIED),
        votes=votes,
        compared=int(confusion.sum()),
        agreement=share(confusion.trace(), confusion.sum()),
        classes=[
            RaterClass(
                name=panel.classes[at],
                called=int(called[at]),
                due=int(due[at]),
                precision=share(confusion[at, at], called[at]),
                recall=share(confusion[at, at], due[at]),
            )
            for at in np.flatnonzero(called + due)
        ],
        over_calls=[panel.classes[at] for at in np.flatnonzero(leaning > 0)],
        under_calls=[panel.classes[at] for at in np.flatnonzero(leaning < 0)],
        pace_s=panel.pace_s.get(number),
    )


def share(part: float, whole: float) -> float | None:
    return float(part / whole) if whole else None
