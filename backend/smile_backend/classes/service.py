"""Reading, adding, renaming and retiring classes."""

import re
import unicodedata

from sqlalchemy import select
from sqlalchemy.orm import Session

from smile_backend.classes.tables import LabelClass
from smile_core.classes import MODEL_CLASSES
from smile_core.errors import ConflictError, InvalidError, NotFoundError
from smile_core.folding import fold

_NAME = re.compile(r"[^\W\d_]( ?[\w+-]){0,23}")
_KEYS = "1234567890"
_RESERVED = ("segment", "recording", "rater", "label")
_ALL = select(LabelClass).order_by(LabelClass.id)


def all_classes(session: Session) -> list[LabelClass]:
    return list(session.scalars(_ALL))


def model_classes(session: Session) -> tuple[str, ...]:
    return as_model_classes(all_classes(session))


def as_model_classes(classes: list[LabelClass]) -> tuple[str, ...]:
    """The six that every model knows, then those that added classes stand for."""
    counted = (label_class.counts_as for label_class in classes)
    return tuple(dict.fromkeys((*MODEL_CLASSES, *counted)))


def class_named(classes: list[LabelClass], name: str) -> LabelClass:
    """The class that has or had this name, in any letter case."""
    if label_class := _find(classes, name):
        return label_class
    known = ", ".join(label_class.name for label_class in classes if not label_class.retired)
    raise InvalidError(
        f"{name[:60]!r} is not a class. Use one of {known}, or have an admin add the class."
    )


def model_class_named(session: Session, name: str) -> str:
    """A class that models learn apart answers to each of its names."""
    classes = all_classes(session)
    found = _find(classes, name)
    if found is None or not _is_learned_apart(found):
        known = ", ".join(each.name for each in classes if _is_learned_apart(each))
        raise InvalidError(f"{name!r} is not a model class. Use one of {known}.")
    return found.counts_as


def add_class(session: Session, name: str, counts_as: str | None, definition: str) -> LabelClass:
    """With no `counts_as`, the next model learns it as a class of its own."""
    name = _free_name(session, name)
    label_class = LabelClass(
        name=name,
        counts_as=name.casefold() if counts_as is None else model_class_named(session, counts_as),
        key=_take_key(session),
        definition=definition,
    )
    session.add(label_class)
    session.flush()
    return label_class


def added_class(session: Session, class_id: int) -> LabelClass:
    label_class = session.get(LabelClass, class_id)
    if label_class is None:
        raise NotFoundError(f"There is no class {class_id}. See the list of classes for their ids.")
    if not label_class.added:
        raise ConflictError(f"{label_class.name} is built in. Only an added class can be changed.")
    return label_class


def rename_class(session: Session, label_class: LabelClass, name: str) -> None:
    name = _free_name(session, name, label_class)
    label_class.former_names = [each for each in label_class.names if fold(each) != fold(name)]
    label_class.name = name


def set_retired(session: Session, label_class: LabelClass, retired: bool) -> None:
    if not retired and label_class.key is None:
        label_class.key = _take_key(session)
    label_class.retired = retired


def _find(classes: list[LabelClass], name: str) -> LabelClass | None:
    # Earlier releases let two classes differ in nothing but the form of a letter.
    exact = (each for each in classes if each.name.casefold() == name.strip().casefold())
    folded = (each for each in classes if fold(name) in map(fold, each.names))
    return next(exact, None) or next(folded, None)


def _is_learned_apart(label_class: LabelClass) -> bool:
    return fold(label_class.counts_as) in map(fold, label_class.names)


def _free_name(session: Session, name: str, owner: LabelClass | None = None) -> str:
    name = unicodedata.normalize("NFC", name)
    if not _NAME.fullmatch(name):
        raise InvalidError(
            f"{name!r} cannot be a class's name. "
            "Start with a letter, and use up to 24 letters, digits, + and -."
        )
    holder = _find(all_classes(session), name)
    if holder in (None, owner) and fold(name) not in _RESERVED:
        return name
    if holder and fold(holder.name) != fold(name):
        raise ConflictError(f"{name!r} is a former name of {holder.name}. Choose another.")
    if holder and holder.retired:
        raise ConflictError(
            f"{holder.name} is a retired class. Bring it back, or choose another name."
        )
    raise ConflictError(f"The name {name!r} is taken. Choose another.")


def _take_key(session: Session) -> str | None:
    """A retired class's key is the last to go, since raters' fingers still know it."""
    holders = {each.key: each for each in all_classes(session)}
    if free := [key for key in _KEYS if key not in holders]:
        return free[0]
    for key in _KEYS:
        if holders[key].retired:
            holders[key].key = None
            session.flush()
            return key
    return None
