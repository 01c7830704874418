"""The attributes that a caller's patients have, and narrowing a Scope by them."""

import re
from collections import defaultdict
from collections.abc import Sequence

from sqlalchemy import func, select
from sqlalchemy.orm import Session

from smile_backend.access.scope import Scope
from smile_backend.api import Schema
from smile_backend.recordings.attributes import SITE, attribute_name, parse_cohort
from smile_backend.recordings.tables import PatientAttribute, Recording
from smile_core.errors import InvalidError, NotFoundError
from smile_core.folding import fold

MAX_GROUPS = 100
_MOST_NAMED = 20


class AttributeValue(Schema):
    value: str
    patients: int


class AttributeOut(Schema):
    name: str
    values: list[AttributeValue]


def known_attributes(session: Session, scope: Scope, *names: str) -> list[AttributeOut]:
    """The site first. With `names`, only those."""
    theirs = select(Recording.patient_id).where(scope.ever_held)
    rows = (
        select(PatientAttribute.name, func.min(PatientAttribute.value), func.count())
        .where(PatientAttribute.folded != "", PatientAttribute.patient_id.in_(theirs))
        .group_by(PatientAttribute.name, PatientAttribute.folded)
    )
    rows = rows.where(PatientAttribute.name.in_(names)) if names else rows
    found = defaultdict(list)
    for name, value, patients in sorted(session.execute(rows), key=lambda row: _order(row[1])):
        found[name].append(AttributeValue(value=value, patients=patients))
    in_order = sorted(found, key=lambda name: (name != SITE, name))
    return [AttributeOut(name=name, values=found[name]) for name in in_order]


def narrowed(session: Session, scope: Scope, where: Sequence[str]) -> Scope:
    """To a cohort. A misspelt filter is refused, so that it does not pass for an empty one."""
    cohort = parse_cohort(where)
    for name, wanted in cohort:
        values = _values(session, scope, name)
        if unknown := sorted(set(wanted) - {"", *map(fold, values)}):
            raise NotFoundError(
                f"No patient's {name} is {unknown[0]!r}. Use one of: {_listed(values)}."
            )
    return scope.among(cohort)


def groups_by(session: Session, scope: Scope, attribute: str) -> list[tuple[str | None, Scope]]:
    """A Scope for each value, and last, under None, one for any patients who have none."""
    name = attribute_name(attribute)
    values = _values(session, scope, name)
    if len(values) > MAX_GROUPS:
        raise InvalidError(
            f"{name} has {len(values):,} values, and a breakdown takes up to {MAX_GROUPS}. "
            "Add an attribute that groups them."
        )
    groups = [(value or None, scope.among(((name, (fold(value),)),))) for value in (*values, "")]
    return [(value, own) for value, own in groups if any(own.origins(session))]


def _values(session: Session, scope: Scope, name: str) -> list[str]:
    if found := known_attributes(session, scope, name):
        return [each.value for each in found[0].values]
    names = [each.name for each in known_attributes(session, scope)]
    remedy = f"Use one of: {_listed(names)}." if names else "An admin can give them some."
    raise NotFoundError(f"No patient has the attribute {name}. {remedy}")


def _listed(texts: Sequence[str]) -> str:
    more = len(texts) - _MOST_NAMED
    return ", ".join(texts[:_MOST_NAMED]) + (f" and {more:,} more" if more > 0 else "")


def _order(value: str) -> list[str | int]:
    """9 before 10."""
    parts = re.split("([0-9]+)", fold(value))
    return [int(part) if at % 2 else part for at, part in enumerate(parts)]
