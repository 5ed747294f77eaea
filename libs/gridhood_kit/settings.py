"""Settings, read from GRIDHOOD_* environment variables."""

import os
import re
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, SecretStr, ValidationError, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from gridhood.core.errors import InputError

# Those that take part in every run.
SERVICES = ("scenario", "weather", "prices", "forecast", "clock", "optimiser", "kpi")
BEHIND_GATEWAY = (*SERVICES, "bridge")
GATEWAY = "gateway"


def _default_data() -> Path:
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local" / "share") / "gridhood"


class Settings(BaseSettings):
    """The settings that all services share. docs/services.md describes each."""

    model_config = SettingsConfigDict(env_prefix="GRIDHOOD_", env_ignore_empty=True, extra="ignore")

    data: Path = Field(default_factory=_default_data)
    database_url: SecretStr | None = None

    kafka_bootstrap: str | None = None
    topic_prefix: str = Field("gridhood", pattern=r"^[A-Za-z0-9._-]{1,100}$")
    kafka_replication_factor: int = Field(1, ge=1)
    kafka_security_protocol: Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"] = "PLAINTEXT"
    kafka_sasl_mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"] = "PLAIN"
    kafka_sasl_username: str | None = None
    kafka_sasl_password: SecretStr | None = None
    kafka_ca_file: Path | None = None

    service_url: str | None = None
    scenario_url: str | None = None
    weather_url: str | None = None
    prices_url: str | None = None
    forecast_url: str | None = None
    clock_url: str | None = None
    optimiser_url: str | None = None
    kpi_url: str | None = None
    bridge_url: str | None = None

    enable: str = ""

    sign_in: bool = False
    admin_token: SecretStr | None = None
    service_token: SecretStr | None = None
    allowed_hosts: str = ""
    greencharge_origins: str = ""
    requests_per_s: float = Field(500, ge=1, le=1e9)
    max_open_runs: int = Field(2000, ge=1)

    solvers: int = Field(default_factory=lambda: min(os.cpu_count() or 1, 4), ge=1, le=256)
    worker_memory_mb: int = Field(1300, ge=500)
    plan_retry_s: float = Field(10, gt=0)
    log_level: Literal["debug", "info", "warning", "error"] | None = None

    @field_validator("database_url")
    @classmethod
    def _is_postgresql(cls, url: SecretStr | None) -> SecretStr | None:
        if url and not url.get_secret_value().startswith(("postgresql://", "postgres://", "postgresql+asyncpg://")):
            raise ValueError("write it as postgresql://user:password@host:port/database")
        return url

    @field_validator("admin_token", "service_token")
    @classmethod
    def _is_hard_to_guess(cls, token: SecretStr | None) -> SecretStr | None:
        if token is not None and not re.fullmatch(r"[!-~]{16,500}", token.get_secret_value().strip()):
            raise ValueError("a token has 16 to 500 ASCII characters and no space; `openssl rand -hex 24` makes one")
        return SecretStr(token.get_secret_value().strip()) if token else None

    @property
    def enabled(self) -> list[str]:
        """The bridge's adapters that are turned on."""
        return list(dict.fromkeys(self.enable.lower().replace(",", " ").split()))

    def url_of(self, service: str) -> str | None:
        url: str | None = getattr(self, f"{service}_url") or self.service_url
        return url.replace("{service}", service).rstrip("/") if url else None


def read_settings(**overrides: Any) -> Settings:
    """The environment's settings, with the overrides that are not None. Errors never repeat a value."""
    try:
        return Settings(**{name: value for name, value in overrides.items() if value is not None})
    except ValidationError as error:
        fault = error.errors()[0]
        variable = f"GRIDHOOD_{fault['loc'][0]}".upper()
        raise InputError(fault["msg"].removeprefix("Value error, "), "Correct or unset it", key=variable) from None
