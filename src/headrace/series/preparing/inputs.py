"""The part of a case that preparing its series reads. A `Case` fits it."""

from collections.abc import Mapping
from datetime import date
from typing import Protocol

from headrace.market import Market
from headrace.plant.description import Plant
from headrace.series.settings import SeriesSource


class Horizon(Protocol):
    @property
    def horizon_days(self) -> int: ...


class StagedHorizon(Horizon, Protocol):
    @property
    def stage_days(self) -> int: ...


class SeriesInputs(Protocol):
    @property
    def delivery_day(self) -> date | None: ...
    @property
    def series(self) -> Mapping[str, SeriesSource]: ...
    @property
    def market(self) -> Market: ...
    @property
    def plant(self) -> Plant | None: ...
    @property
    def scenarios(self) -> Horizon: ...
    @property
    def lattice(self) -> StagedHorizon: ...
    def require_plant(self) -> Plant: ...
