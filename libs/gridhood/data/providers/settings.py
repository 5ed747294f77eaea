"""Where the providers are and how to ask them, read from GRIDHOOD_* environment variables."""

from pathlib import Path

from pydantic import Field, SecretStr, ValidationError, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from gridhood.core.errors import InputError
from gridhood.core.user_cache import user_cache
from gridhood.data.providers.zones import ZONES


class ProviderSettings(BaseSettings):
    """The providers' addresses and keys, the cache's folder, and how often and how long to ask."""

    model_config = SettingsConfigDict(env_prefix="GRIDHOOD_", env_ignore_empty=True, extra="ignore")

    entsoe_url: str = "https://web-api.tp.entsoe.eu/api"
    entsoe_token: SecretStr | None = None
    energy_charts_url: str = "https://api.energy-charts.info"
    open_meteo_url: str = "https://api.open-meteo.com"
    open_meteo_archive_url: str = "https://archive-api.open-meteo.com"
    open_meteo_previous_runs_url: str = "https://previous-runs-api.open-meteo.com"
    open_meteo_key: SecretStr | None = None
    pvgis_url: str = "https://re.jrc.ec.europa.eu/api/v5_3"
    weatherbit_url: str = "https://api.weatherbit.io/v2.0"
    weatherbit_key: SecretStr | None = None

    cache: Path = Field(default_factory=user_cache)
    price_zone: str = "DE-LU"
    provider_timeout_s: float = Field(60, gt=0)
    provider_retry_s: float = Field(300, ge=0)
    weather_every_s: float = Field(3600, ge=60)
    poll_s: float = Field(15, gt=0)

    @field_validator("price_zone")
    @classmethod
    def _is_a_zone(cls, zone: str) -> str:
        if zone not in ZONES:
            raise ValueError("it is not a bidding zone, such as DE-LU")
        return zone

    @classmethod
    def read(cls) -> "ProviderSettings":
        try:
            return cls()
        except ValidationError as error:
            fault = error.errors()[0]
            cause, variable = fault["msg"].removeprefix("Value error, "), f"GRIDHOOD_{fault['loc'][0]}".upper()
            raise InputError(cause, "Correct or unset it", key=variable) from None


PROVIDER_VARIABLES = frozenset(f"GRIDHOOD_{name.upper()}" for name in ProviderSettings.model_fields)
