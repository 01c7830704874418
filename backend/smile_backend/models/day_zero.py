"""Giving a home the model that ships with Smile."""

import hashlib
from importlib.resources import files

from sqlalchemy import select

from smile_backend.home import Home
from smile_backend.models.lookup import current_model
from smile_backend.models.registry import make_current
from smile_backend.models.tables import Model
from smile_core.classes import MODEL_CLASSES
from smile_core.store import Store
from smile_workers.models.interface import weights_path
from smile_workers.models.kinds import DEFAULT_KIND, kind_path

WEIGHTS = files("smile_workers.models") / "day_zero.safetensors"
EARLIER_WEIGHTS = files("smile_workers.models") / "earlier"
"""Every edition that a release has shipped before, as `<token>.safetensors`, for repairs."""
_EDITION = 2
_PREFIX = "day-zero-"


def day_zero_model(home: Home) -> Model:
    """Registers the shipped weights on first use, as the current model if there is none."""
    content = WEIGHTS.read_bytes()
    token = _token(content)
    registered = select(Model).where(Model.token == token)
    with home.read() as session:
        if model := session.scalar(registered):
            return model
    model = Model(
        kind=DEFAULT_KIND,
        token=token,
        classes=list(MODEL_CLASSES),
        seed=0,
        settings={"preset": "compact", "from_day_zero": True, "edition": _EDITION},
        scores={},
        labels_through=0,
        seen_real_eeg=False,
    )
    write_day_zero(home.store, model)
    with home.write() as session:
        if earlier := session.scalar(registered):
            return earlier
        session.add(model)
        if current_model(session) is None:
            make_current(session, model)
    return model


def offer_new_edition(home: Home) -> None:
    """A home with an earlier edition gets this one to choose. Its current model stays."""
    with home.read() as session:
        tokens = session.scalars(select(Model.token).where(Model.token.startswith(_PREFIX))).all()
    if tokens:
        day_zero_model(home)


def is_shipped(model: Model) -> bool:
    return model.token.startswith(_PREFIX)


def write_day_zero(store: Store, model: Model) -> None:
    """Write a model's files, if this release or an earlier one shipped it."""
    for file in (WEIGHTS, *EARLIER_WEIGHTS.iterdir()):
        if model.token == _token(content := file.read_bytes()):
            store.write_bytes(weights_path(model.stored), content)
            store.write_bytes(kind_path(model.stored), model.kind.encode())
            return


def _token(weights: bytes) -> str:
    """Named by content, so that a later release's weights become a model of their own."""
    return f"{_PREFIX}{hashlib.sha256(weights).hexdigest()[:12]}"
