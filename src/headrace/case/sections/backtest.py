"""Settings of the backtest."""

from typing import Literal

from pydantic import Field, PositiveInt

from headrace.section import Section

Rival = Literal["marginal_cost", "traders_rule", "fixed_water_value", "known_prices"]


class BacktestSettings(Section):
    water_values_every_days: int = Field(7, ge=1, le=92)
    """The days between refreshes of the water values. An interrupted backtest goes on from the last refresh."""
    fixed_water_value_eur_mwh: float | None = None
    """What the fixed rule takes stored water to be worth. Without it, the mean price of the year before the start."""
    block_days: PositiveInt = 14
    """The length of the runs of days that the bootstrap draws."""
    rivals: tuple[Rival, ...] = ("marginal_cost", "traders_rule", "fixed_water_value", "known_prices")
    """The strategies that run beside `bidding.methods`. Fewer save time."""
    hedge_months: int = Field(6, ge=0, le=120)
    """The coming months that are hedged, as far as the lattice reaches. Zero leaves the hedge out."""
    hedge_paths: int = Field(20, ge=10, le=100_000)
    """The paths from which each month's trades are found."""
