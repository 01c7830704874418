"""Settings, each read from the environment as `SMILE_<NAME>`."""

import os
import re
from pathlib import Path
from typing import Literal, Self
from urllib.parse import urlsplit

from pydantic import Field, SecretStr, ValidationError, field_validator, model_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from smile_core.errors import InvalidError

DEFAULT_HOME = Path("~/.smile")
SETTINGS_FILE = "settings.env"


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def is_private_channel(url: str) -> bool:
    """Nobody on the network can read or change what goes there."""
    parts = urlsplit(url)
    is_loopback = parts.hostname in ("localhost", "127.0.0.1", "::1")
    return bool(parts.hostname) and parts.scheme in ("https", "http" if is_loopback else "https")


def group_pairs(text: str) -> list[tuple[str, str]]:
    """From `GROUP=VALUE;GROUP=VALUE`. A directory's group may itself hold `=` and `,`."""
    split = (entry.rpartition("=") for entry in text.split(";") if entry.strip())
    pairs = [(group.strip(), value.strip()) for group, _, value in split]
    if not all(group and value for group, value in pairs):
        raise ValueError("write GROUP=VALUE, with ; between several")
    return pairs


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="SMILE_", env_ignore_empty=True, extra="ignore")

    home: Path = DEFAULT_HOME
    database_url: SecretStr | None = None
    store_url: str | None = None
    cache_gb: float = Field(default=2, ge=0)
    log_level: Literal["info", "warning", "error"] = "warning"
    workers: int = Field(default_factory=cores, ge=1)
    reading_processes: int | None = Field(default=None, ge=0, le=64)
    device: str = "auto"
    idle_sign_out_minutes: int = Field(default=8 * 60, ge=1)
    trusted_proxies: str = "127.0.0.1,::1"
    training_steps: int | None = Field(default=None, ge=1)

    passwords: bool = True
    oidc_issuer: str | None = None
    oidc_client_id: str | None = None
    oidc_client_secret: SecretStr | None = None
    oidc_scopes: str = "openid profile email"
    oidc_name_claim: str = "preferred_username"
    oidc_groups_claim: str = "groups"
    oidc_roles: str = ""
    oidc_sites: str = ""

    dask_scheduler: str | None = None
    dask_timeout_s: float = Field(default=30, gt=0)
    dask_tls_ca: Path | None = None
    dask_tls_cert: Path | None = None
    dask_tls_key: Path | None = None

    max_file_gb: float = Field(default=200, gt=0)
    max_channels: int = Field(default=1024, ge=1)
    onnx_memory_gb: float = Field(default=4, gt=0, le=10_000)
    onnx_timeout_s: float = Field(default=60, gt=0, le=86_400)
    max_table_rows: int = Field(default=10_000_000, ge=1)

    @field_validator("device")
    @classmethod
    def _known_device(cls, text: str) -> str:
        device = "".join(text.lower().split())
        if not re.fullmatch(r"auto|cpu|cuda(:[0-9]{1,3}(,[0-9]{1,3})*)?", device):
            raise ValueError("write auto, cpu, cuda, or cards by number as in cuda:0,2")
        return device

    @field_validator("oidc_issuer")
    @classmethod
    def _private_issuer(cls, url: str | None) -> str | None:
        if url is not None and not is_private_channel(url):
            raise ValueError("write the provider's https address")
        return url

    @field_validator("oidc_roles")
    @classmethod
    def _known_roles(cls, text: str) -> str:
        for group, role in group_pairs(text):
            if role.lower() not in ("clinician", "ml", "admin"):
                raise ValueError(f"give {group} the role clinician, ml or admin")
            if re.search(r"=(clinician|ml|admin)\s*,", group, re.IGNORECASE):
                raise ValueError("put ; between the groups, not a comma")
        return text

    @field_validator("oidc_sites")
    @classmethod
    def _paired_sites(cls, text: str) -> str:
        group_pairs(text)
        return text

    @model_validator(mode="after")
    def _whole_provider(self) -> Self:
        if self.oidc_issuer and not (self.oidc_client_id and self.oidc_roles):
            raise ValueError("SMILE_OIDC_ISSUER needs SMILE_OIDC_CLIENT_ID and SMILE_OIDC_ROLES")
        return self


def load_settings(home: Path | None = None) -> Settings:
    """The environment's settings, over those in the home's own `settings.env`."""
    folder = Path(home or os.environ.get("SMILE_HOME") or DEFAULT_HOME).expanduser().resolve()
    try:
        return Settings(home=folder, _env_file=folder / SETTINGS_FILE)
    except ValidationError as error:
        problems = (
            f"SMILE_{str(e['loc'][0]).upper()}: {e['msg']}" if e["loc"] else str(e["ctx"]["error"])
            for e in error.errors()
        )
        raise InvalidError(f"A setting is not valid. {'; '.join(problems)}.") from None
