"""Settings, each read from the environment variable PRUDENT_<NAME>."""

from __future__ import annotations

import ipaddress
from functools import cached_property
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, PositiveInt, StringConstraints, ValidationError
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from prudent_service import DEFAULT_DATABASE_URL
from prudent_service.errors import SettingsError

Seconds = Annotated[float, Field(gt=0, le=86_400)]
HostName = Annotated[str, StringConstraints(pattern=r"^(\*|[a-z0-9._-]+)$")]
Origin = Annotated[str, StringConstraints(pattern=r"^(\*|[a-z][a-z0-9+.-]*://[^/*\s]+)$")]
_EXAMPLES = {
    "allowed_hosts": "api,prudent.example.org",
    "cors_origins": "https://shop.example.org,http://localhost:3000",
}


def _split(value: object) -> object:
    return [part.rstrip("/") for part in value.lower().replace(",", " ").split()] if isinstance(value, str) else value


class Settings(BaseSettings):
    """docs/deployment.md says what each one means."""

    model_config = SettingsConfigDict(env_prefix="PRUDENT_", env_ignore_empty=True, frozen=True)

    database_url: str = Field(default=DEFAULT_DATABASE_URL, repr=False)
    host: str = "127.0.0.1"
    port: int = Field(default=8000, ge=1, le=65_535)
    workers: PositiveInt = 1
    threads: PositiveInt | None = None
    open: bool = False
    allowed_hosts: Annotated[tuple[HostName, ...], NoDecode, BeforeValidator(_split)] = ()
    cors_origins: Annotated[tuple[Origin, ...], NoDecode, BeforeValidator(_split)] = ()
    stale_keys_seconds: float = Field(default=300, ge=10, allow_inf_nan=False)
    audit: bool = False
    traces: bool = False
    deadline_seconds: Seconds = 10
    batch_deadline_seconds: Seconds = 120
    queue_size: PositiveInt = 128
    cache_megabytes: float = Field(default=2048, gt=0, allow_inf_nan=False)
    root_path: str = ""
    log_level: Annotated[Literal["info", "warning", "error"], BeforeValidator(str.lower)] = "info"

    @cached_property
    def on_loopback(self) -> bool:
        """Whether only this machine can reach the address. Any name but localhost counts as public."""
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host == "localhost"


def read_settings() -> Settings:
    try:
        return Settings()
    except ValidationError as error:
        first = error.errors()[0]
        name = str(first["loc"][0])
        advice = f"It looks like {_EXAMPLES[name]}" if name in _EXAMPLES else first["msg"]
        raise SettingsError(f"PRUDENT_{name.upper()} is wrong. {advice}.") from None
