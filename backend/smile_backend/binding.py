"""Binding a store to its database, so that neither is ever used with a stranger.

Both hold one random id. The row is written first, then the store's file, and then the row is
confirmed, so an opening that is killed at any point is finished by the next.
"""

from sqlalchemy import delete, select, text, update
from sqlalchemy.orm import Mapped, Session, mapped_column

from smile_backend.database import Database
from smile_backend.schema import Base
from smile_core.recording import StoredRecording
from smile_core.store import ID_FILE, Store, WrongStoreError, new_token

_SAMPLED_RECORDINGS = 20
_ACCEPT = "`smile check --repair --accept-store`"


class StoreBinding(Base):
    """At most one row. A database from before 0.2.0 has none until it is opened."""

    __tablename__ = "store_binding"

    store_id: Mapped[str] = mapped_column(primary_key=True)
    confirmed: Mapped[bool]
    """The store has been seen to hold the id."""


def bound_id(database: Database) -> str | None:
    with database.read() as session:
        row = session.scalar(select(StoreBinding))
    return row.store_id if row and row.confirmed else None


def bind(database: Database, store: Store) -> str:
    """The id that the two share. They are bound now if the database has never been."""
    if (store_id := bound_id(database)) is None:
        # Once in a home's life, the store is read inside a write: the row must stand still.
        with database.write() as session:
            row, found = session.scalar(select(StoreBinding)), store.read_id()
            if row is None or not (row.confirmed or row.store_id == found):
                if not _fits(session, store, found):
                    raise refusal(store)
                row = set_binding(session, found or (row.store_id if row else new_token()), False)
        store_id = row.store_id
        if not row.confirmed:
            _confirm(database, store, store_id)
    if store.read_id() != store_id:
        raise refusal(store)
    return store_id


def rebind(database: Database, store: Store) -> None:
    """Bind the store whatever it holds. The id is new, so the former store is refused hereafter."""
    with database.write() as session:
        store_id = set_binding(session, new_token(), False).store_id
    _confirm(database, store, store_id)


def accept(database: Database, store: Store) -> None:
    """Bind a store on an admin's word, unless it plainly belongs to another home."""
    with database.read() as session:
        is_own = any(_present_recordings(session, store))
    if store.read_id() and store.listing("patients") and not is_own:
        raise WrongStoreError(
            f"The store {store.name} holds another home's recordings and none of this one's, so "
            "it was not accepted. Set SMILE_STORE_URL to this home's store, or to an empty one."
        )
    rebind(database, store)


def set_binding(session: Session, store_id: str, confirmed: bool = True) -> StoreBinding:
    session.execute(delete(StoreBinding))
    session.add(row := StoreBinding(store_id=store_id, confirmed=confirmed))
    return row


def refusal(store: Store) -> WrongStoreError:
    if store.read_id() is not None:
        cause = (
            "belongs to another database. Check SMILE_STORE_URL and SMILE_DATABASE_URL. If its "
            "own database is lost or being moved, run `smile restore BACKUP --no-store` with a "
            f"new one. If it is this home's after all, run {_ACCEPT}."
        )
    elif store.folders("patients"):
        cause = (
            f"is not known to be this home's: it holds recordings, and no file {ID_FILE}. Check "
            "SMILE_STORE_URL and SMILE_DATABASE_URL, or finish the copy or the restore that was "
            f"filling it. If it is this home's after all, run {_ACCEPT}."
        )
    else:
        cause = (
            "is empty, and is not the one that this home's database belongs to. Mount its disk, "
            "or set SMILE_STORE_URL to where it has moved. If it is lost, run `smile check "
            f"--repair --from BACKUP`, or with no backup {_ACCEPT}."
        )
    return WrongStoreError(f"The store {store.name} {cause}")


def _confirm(database: Database, store: Store, store_id: str) -> None:
    store.write_id(store_id)
    with database.write() as session:
        session.execute(update(StoreBinding).filter_by(store_id=store_id).values(confirmed=True))


def _fits(session: Session, store: Store, found_id: str | None) -> bool:
    """Whether what the store holds agrees with a database that is not bound yet."""
    if present := _present_recordings(session, store):
        # An earlier release may have imported a few into the mount point of an absent disk.
        return present[0] or 2 * sum(present) > len(present)
    if found_id is not None:
        return False
    # With no recordings, any samples must be those of an import that was cut short.
    unfinished = {path.split("/")[1] for path in store.listing("imports")}
    return all(unfinished.intersection(path.split("/")) for path in store.listing("patients"))


def _present_recordings(session: Session, store: Store) -> list[bool]:
    """For each of the oldest recordings, whether the store has its randomly named folder."""
    oldest = text("SELECT id, revision FROM recordings ORDER BY imported_at, id LIMIT :count")
    rows = session.execute(oldest, {"count": _SAMPLED_RECORDINGS}).all()
    return [bool(store.listing(StoredRecording(id_, rev, 0, ()).folder)) for id_, rev in rows]
