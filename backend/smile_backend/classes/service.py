"""Reading and adding classes."""

import re

from sqlalchemy import select
from sqlalchemy.orm import Session

from smile_backend.classes.tables import LabelClass
from smile_core.classes import MODEL_CLASSES
from smile_core.errors import ConflictError, InvalidError

_NAME = re.compile(r"[^\W\d_]( ?[\w+-]){0,23}")
_KEYS = "1234567890"
_RESERVED = ("segment", "recording", "rater", "label")
_ALL = select(LabelClass).order_by(LabelClass.id)


def all_classes(session: Session) -> list[LabelClass]:
    return list(session.scalars(_ALL))


def model_classes(session: Session) -> tuple[str, ...]:
    """The six that every model knows, then those that added classes stand for."""
    counted = (label_class.counts_as for label_class in all_classes(session))
    return tuple(dict.fromkeys((*MODEL_CLASSES, *counted)))


def class_named(classes: list[LabelClass], name: str) -> LabelClass:
    """The class with this name in any letter case."""
    for label_class in classes:
        if label_class.name.casefold() == name.strip().casefold():
            return label_class
    known = ", ".join(label_class.name for label_class in classes)
    raise InvalidError(
        f"{name[:60]!r} is not a class. Use one of {known}, or have an admin add the class."
    )


def add_class(session: Session, name: str, counts_as: str | None, definition: str) -> LabelClass:
    """With no `counts_as`, the next model learns it as a class of its own."""
    if not _NAME.fullmatch(name):
        raise InvalidError(
            f"{name!r} cannot be a class's name. "
            "Start with a letter, and use up to 24 letters, digits, + and -."
        )
    classes, known = all_classes(session), model_classes(session)
    if name.casefold() in (*_RESERVED, *(taken.name.casefold() for taken in classes)):
        raise ConflictError(f"The name {name!r} is taken. Choose another.")
    if counts_as is not None and counts_as.casefold() not in known:
        raise InvalidError(f"{counts_as!r} is not a model class. Use one of {', '.join(known)}.")
    free_keys = [key for key in _KEYS if all(taken.key != key for taken in classes)]
    label_class = LabelClass(
        name=name,
        key=free_keys[0] if free_keys else None,
        counts_as=(counts_as or name).casefold(),
        definition=definition,
    )
    session.add(label_class)
    session.flush()
    return label_class
