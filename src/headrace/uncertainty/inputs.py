"""The part of a case that the models of price and inflow read. A `Case` fits it."""

from datetime import date
from typing import Protocol

from headrace.futures.settings import FuturesSettings
from headrace.series.preparing.inputs import SeriesInputs
from headrace.uncertainty.settings import LatticeSettings, ScenarioSettings


class ForecastInputs(SeriesInputs, Protocol):
    @property
    def seed(self) -> int: ...
    @property
    def scenarios(self) -> ScenarioSettings: ...
    @property
    def lattice(self) -> LatticeSettings: ...
    @property
    def futures(self) -> FuturesSettings: ...
    def require_day(self) -> date: ...
