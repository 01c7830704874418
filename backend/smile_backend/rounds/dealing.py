"""Which sites a round draws on, and which of its raters get each item."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
from sqlalchemy.orm import Session

from smile_backend.access.quiz_tables import QUIZ_KINDS
from smile_backend.access.scope import Scope
from smile_backend.accounts.sites import Sites, in_common, includes, together
from smile_backend.accounts.tables import Account
from smile_backend.recordings.attributes import SITE, parse_cohort, sites_of
from smile_backend.rounds.request import RoundPlan
from smile_core.errors import InvalidError
from smile_core.keys import patient_of
from smile_workers.selection.dealing import deal


def sites_to_draw_on(session: Session, scope: Scope, plan: RoundPlan) -> Sites:
    """Those of any rater, or where every rater gets every item, of them all."""
    theirs = [session.get_one(Account, rater_id).sites for rater_id in plan.rater_ids]
    is_quiz, named = plan.kind in QUIZ_KINDS, dict(parse_cohort(plan.where)).get(SITE, ("",))
    sites = in_common(
        scope.sites, *(theirs if is_quiz else [together(theirs)]), None if "" in named else [*named]
    )
    if sites == []:
        fault = "No site is granted to all these raters" if is_quiz else "These raters have no site"
        raise InvalidError(
            f"{fault} among those that the round could draw on. "
            "Name other raters, or have an admin grant them the site."
        )
    return sites


def hands(
    session: Session, plan: RoundPlan, recordings: Sequence[str]
) -> Iterator[tuple[int, int]]:
    """An item's position and a rater's id. Each item goes only to raters who have its site."""
    granted = {rater_id: session.get_one(Account, rater_id).sites for rater_id in plan.rater_ids}
    sites, at_site = sites_of(session), defaultdict(list)
    by_raters: defaultdict[tuple[int, ...], list[int]] = defaultdict(list)
    for position, recording in enumerate(recordings):
        at_site[sites.get(patient_of(recording), "")].append(position)
    for site, positions in at_site.items():
        by_raters[tuple(who for who, own in granted.items() if includes(own, [site]))] += positions
    for raters, positions in by_raters.items():
        if raters:
            positions.sort()
            dealt = deal(len(positions), len(raters), min(plan.votes, len(raters)))
            yield from ((positions[at], raters[seat]) for at, seat in np.argwhere(dealt).tolist())
