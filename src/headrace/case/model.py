"""The whole case file as one typed model. Each section is defined beside the code that it configures."""

from datetime import date
from typing import Literal

from pydantic import Field, NonNegativeInt

from headrace.backtest.settings import BacktestSettings
from headrace.bidding.settings import BiddingSettings
from headrace.case.market import Market
from headrace.errors import InputError
from headrace.hedging.settings import FuturesSettings, HedgeSettings
from headrace.hedging.valuation_settings import ValuationSettings
from headrace.offers.settings import OfferSettings
from headrace.orders.settings import OrderSettings
from headrace.plant.description import Plant
from headrace.records.settings import ProductionSettings
from headrace.reserves.settings import ReserveSettings
from headrace.section import Section
from headrace.series.settings import SeriesSource
from headrace.simulation.settings import EvaluationSettings
from headrace.studies.settings import StudySettings
from headrace.uncertainty.settings import LatticeSettings, ScenarioSettings
from headrace.water_values.settings import WaterValueSettings


class Case(Section):
    """A plant, its market, its data and the settings of every stage."""

    format: Literal[1] = 1
    title: str | None = None
    """A name for the report."""
    synthetic: bool = False
    """Whether the series are made up. Reports then say so."""
    delivery_day: date | None = None
    """The day to bid for."""
    seed: NonNegativeInt = 0
    """Seeds every random draw."""
    series: dict[str, SeriesSource] = Field(default_factory=dict)
    market: Market = Field(default_factory=Market)
    plant: Plant | None = None
    scenarios: ScenarioSettings = Field(default_factory=ScenarioSettings)
    lattice: LatticeSettings = Field(default_factory=LatticeSettings)
    water_values: WaterValueSettings = Field(default_factory=WaterValueSettings)
    bidding: BiddingSettings = Field(default_factory=BiddingSettings)
    orders: OrderSettings = Field(default_factory=OrderSettings)
    evaluation: EvaluationSettings = Field(default_factory=EvaluationSettings)
    futures: FuturesSettings = Field(default_factory=FuturesSettings)
    hedge: HedgeSettings = Field(default_factory=HedgeSettings)
    reserves: ReserveSettings = Field(default_factory=ReserveSettings)
    offers: OfferSettings = Field(default_factory=OfferSettings)
    valuation: ValuationSettings = Field(default_factory=ValuationSettings)
    studies: StudySettings = Field(default_factory=StudySettings)
    backtest: BacktestSettings = Field(default_factory=BacktestSettings)
    production: ProductionSettings = Field(default_factory=ProductionSettings)

    def require_plant(self) -> Plant:
        if self.plant is None:
            raise InputError("The case file has no `plant`. Add one with its reservoirs and turbines.")
        return self.plant

    def require_day(self) -> date:
        if self.delivery_day is None:
            raise InputError("The case file has no `delivery_day`. Add the day to bid for, such as 2025-01-31.")
        return self.delivery_day
