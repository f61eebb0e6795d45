"""Settings of the backtest."""

from pydantic import Field, PositiveInt

from headrace.section import Section


class BacktestSettings(Section):
    water_values_every_days: int = Field(7, ge=1, le=92)
    """The days between refreshes of the water values. An interrupted backtest goes on from the last refresh."""
    fixed_water_value_eur_mwh: float | None = None
    """What the fixed rule takes stored water to be worth. Without it, the mean price of the year before the start."""
    block_days: PositiveInt = 14
    """The length of the runs of days that the bootstrap draws."""
