"""Raters, the accounts that some of them have, their credentials, and the audit log."""

from datetime import datetime
from enum import StrEnum
from typing import Any

from sqlalchemy import ForeignKey, UniqueConstraint
from sqlalchemy.orm import Mapped, mapped_column, relationship

from smile_backend.accounts.roles import Role
from smile_backend.accounts.standing import Standing as Standing
from smile_backend.schema import Base, BigSerial, now


class Rater(Base):
    """Whoever gave a label: an account, a name in a table, or a voter in a table of counts."""

    __tablename__ = "raters"

    id: Mapped[int] = mapped_column(primary_key=True)
    name: Mapped[str]
    folded_name: Mapped[str] = mapped_column(unique=True)
    """Names that differ only in letter case are one rater."""
    anonymous: Mapped[bool] = mapped_column(default=False)
    """Stands for a different person on each segment, so has no figures of their own."""
    standing: Mapped[str] = mapped_column(
        default=Standing.QUALIFIED.value, server_default=Standing.QUALIFIED.value
    )


class Account(Base):
    __tablename__ = "accounts"

    id: Mapped[int] = mapped_column(ForeignKey("raters.id"), primary_key=True)
    """An account is a rater, under the same id."""
    role: Mapped[str]
    password_hash: Mapped[str | None]
    sites: Mapped[list[str] | None]
    """Those whose patients exist for it. None stands for all."""
    disabled: Mapped[bool] = mapped_column(default=False)
    preferences: Mapped[dict[str, Any]] = mapped_column(default=dict)
    created_at: Mapped[datetime] = mapped_column(default=now)

    rater: Mapped[Rater] = relationship(lazy="joined", innerjoin=True)

    @property
    def name(self) -> str:
        return self.rater.name

    @property
    def standing(self) -> str:
        return self.rater.standing

    def may(self, role: Role) -> bool:
        return Role(self.role).includes(role)


class CredentialKind(StrEnum):
    COOKIE = "cookie"
    TOKEN = "token"
    LINK = "link"


class Credential(Base):
    __tablename__ = "credentials"

    id: Mapped[int] = mapped_column(primary_key=True)
    account_id: Mapped[int] = mapped_column(ForeignKey("accounts.id"), index=True)
    kind: Mapped[str]
    secret_hash: Mapped[str] = mapped_column(unique=True)
    created_at: Mapped[datetime] = mapped_column(default=now)
    used_at: Mapped[datetime] = mapped_column(default=now)
    """Of a cookie: idleness is counted from here."""
    name: Mapped[str | None]
    """What its owner calls a token, or `BY_PASSWORD` for a cookie that a password gave."""
    expires_at: Mapped[datetime | None]
    last_used_at: Mapped[datetime | None]
    """Of a token. Releases up to 0.2 did not note it."""

    account: Mapped[Account] = relationship(lazy="joined", innerjoin=True)


class ProviderIdentity(Base):
    """Who an account is to an OpenID Connect provider. Only the pair is stable (OIDC Core 5.7)."""

    __tablename__ = "provider_identities"
    __table_args__ = (UniqueConstraint("issuer", "subject"),)

    account_id: Mapped[int] = mapped_column(ForeignKey("accounts.id"), primary_key=True)
    issuer: Mapped[str]
    subject: Mapped[str]


class AuditEntry(Base):
    __tablename__ = "audit_log"

    id: Mapped[int] = mapped_column(BigSerial, primary_key=True)
    time: Mapped[datetime] = mapped_column(default=now)
    account_id: Mapped[int | None] = mapped_column(ForeignKey("accounts.id"))
    """None for the command line, and for a failed sign-in."""
    action: Mapped[str]
    subject: Mapped[str]
