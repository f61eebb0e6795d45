"""Which service a series comes from."""

import re
from datetime import date
from typing import Literal, Self
from urllib.parse import urlsplit

from pydantic import Field, PositiveFloat, PositiveInt, field_validator, model_validator

from headrace.section import Section

ZONES = {
    "AT": "10YAT-APG------L",
    "CH": "10YCH-SWISSGRIDZ",
    "DE-LU": "10Y1001A1001A82H",
    "DK1": "10YDK-1--------W",
    "DK2": "10YDK-2--------M",
    "ES": "10YES-REE------0",
    "FI": "10YFI-1--------U",
    "FR": "10YFR-RTE------C",
    "IT-NORTH": "10Y1001A1001A73I",
    "NO1": "10YNO-1--------2",
    "NO2": "10YNO-2--------T",
    "NO3": "10YNO-3--------J",
    "NO4": "10YNO-4--------9",
    "NO5": "10Y1001A1001A48H",
    "PL": "10YPL-AREA-----S",
    "PT": "10YPT-REN------W",
    "SE1": "10Y1001A1001A44P",
    "SE2": "10Y1001A1001A45N",
    "SE3": "10Y1001A1001A46L",
    "SE4": "10Y1001A1001A47J",
    "SI": "10YSI-ELES-----O",
}
"""The Energy Identification Code of each bidding zone that ENTSO-E can be asked for by name."""


class Feed(Section):
    """A public service that `headrace fetch` and the daily run ask for new values."""

    source: Literal["entsoe", "energy_charts", "energinet", "hydapi"]
    """The service. The first three give day-ahead prices, and NVE's `hydapi` gives river flow."""
    area: str | None = Field(None, pattern=r"^[A-Za-z0-9_-]+$")
    """The bidding zone of prices, such as NO2 or CH. For `entsoe` it may be the zone's 16-character code."""
    station: str | None = Field(None, pattern=r"^\d+\.\d+\.\d+$")
    """The number of NVE's gauge, such as 62.5.0."""
    url: str | None = None
    """Replaces the service's address, for a mirror or a mock. Without a path, it gets the service's own."""
    since: date | None = None
    """The first day to ask for. Without it: where `file` ends, or else 4 years of prices or 20 of flow."""
    revision_days: PositiveInt | None = Field(None, le=366)
    """How many of the last known days are asked for again, in case they were revised: 3 of prices, 30 of flow."""
    timeout_seconds: PositiveFloat = Field(30.0, le=3600)
    """How long one call may take."""

    @field_validator("url")
    @classmethod
    def _plain_address(cls, url: str | None) -> str | None:
        if url is None:
            return None
        parts = urlsplit(url)
        if parts.username or parts.password or parts.query:
            raise ValueError("it must hold no password and no query, because the case is recorded. Remove them")
        if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0:
            raise ValueError("it is no web address. Write it like https://mirror.example/api")
        return url

    @model_validator(mode="after")
    def _names_its_series(self) -> Self:
        needed, other, example = (
            ("station", "area", "62.5.0") if self.source == "hydapi" else ("area", "station", "NO2")
        )
        if getattr(self, needed) is None or getattr(self, other) is not None:
            raise ValueError(f"{self.source} takes `{needed}`, and not `{other}`. Write `{needed}: {example}`")
        if self.source == "entsoe" and not re.fullmatch(r"\d\dY[A-Z0-9-]{13}", self.identity):
            raise ValueError(
                f"{self.area!r} is no zone known here. Give its 16-character code, or one of {', '.join(ZONES)}"
            )
        return self

    @property
    def identity(self) -> str:
        """The zone or the gauge, the same at whichever service."""
        name = (self.area or self.station or "").upper()
        return ZONES.get(name.replace("_", "-"), name)
