"""Settings of the backtest."""

from headrace.section import Section


class BacktestSettings(Section):
    pass
