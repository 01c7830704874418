"""Finding and making raters by name. A panel's anonymous voters share a name and a standing."""

import re
from collections import defaultdict
from collections.abc import Sequence, Set
from typing import NamedTuple

from sqlalchemy import select
from sqlalchemy.orm import Session

from smile_backend.accounts.tables import Rater
from smile_core.errors import NotFoundError
from smile_core.folding import fold

VOTER = re.compile(r"(?P<panel>.+) \(anonymous [0-9]+\)", re.IGNORECASE)


class RaterGroup(NamedTuple):
    """What has one standing: a rater, or all the voters of a panel."""

    name: str
    members: list[Rater]

    @property
    def ids(self) -> list[int]:
        return [member.id for member in self.members]


def rater_named(session: Session, name: str, anonymous: bool = False) -> Rater:
    """The rater of this name, who is added if new."""
    rater = session.scalar(select(Rater).where(Rater.folded_name == fold(name)))
    if rater is None:
        rater = Rater(name=name.strip(), folded_name=fold(name), anonymous=anonymous)
        if anonymous and (voter := VOTER.fullmatch(rater.folded_name)):
            fellow = Rater.folded_name.startswith(f"{voter['panel']} (anonymous ", autoescape=True)
            if standing := session.scalar(select(Rater.standing).where(fellow).limit(1)):
                rater.standing = standing
        session.add(rater)
        session.flush()
    return rater


def rater_groups(session: Session) -> list[RaterGroup]:
    """In the order of their names. A panel whose name a rater has too is "NAME (anonymous)"."""
    groups, panels = [], defaultdict(list)
    for rater in session.scalars(select(Rater).order_by(Rater.id)):
        if voter := VOTER.fullmatch(rater.name):
            panels[fold(voter["panel"])].append(rater)
        else:
            groups.append(RaterGroup(rater.name, [rater]))
    taken = {fold(group.name) for group in groups}
    for folded, voters in panels.items():
        name = VOTER.sub(r"\g<panel>", voters[0].name)
        groups.append(RaterGroup(f"{name} (anonymous)" if folded in taken else name, voters))
    return sorted(groups, key=lambda group: fold(group.name))


def group_named(session: Session, name: str, among: Set[int] | None = None) -> RaterGroup:
    """A voter's name stands for their whole panel. `among` are the ids that the caller knows."""
    for group in rater_groups(session):
        if among is not None and among.isdisjoint(group.ids):
            continue
        if fold(name) in (fold(group.name), *(each.folded_name for each in group.members)):
            return group
    raise NotFoundError(f"There is no rater {name[:80]!r}. See the list of raters for their names.")


def raters_named(session: Session, texts: Sequence[str]) -> dict[str, list[int]]:
    """The ids behind each name of a filter: a rater's, a panel's voters', or none.

    A text that is nobody's name is read as several, with commas between them.
    """
    known = {row[0]: [row[1]] for row in session.execute(select(Rater.folded_name, Rater.id))}
    if any(fold(text) not in known for text in texts):
        known |= {fold(group.name): group.ids for group in rater_groups(session)}
    found = {}
    for text in texts:
        listed = [name.strip() for name in text.split(",") if name.strip()]
        for name in [text] if fold(text) in known else listed or [text]:
            found[name] = known.get(fold(name), [])
    return found
