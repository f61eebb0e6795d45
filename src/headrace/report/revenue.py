"""The revenue under each way of hedging, as the hedge's page and the day's report show it."""

from collections.abc import Container

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from headrace.report import style

_HEDGES = {
    "unhedged": "No futures",
    "open_positions": "Open positions",
    "hedged": "Delta hedge",
    "after_trades": "After the trades",
    "cvar_hedge": "CVaR hedge",
}


def hedges_in(summary: Container[str]) -> dict[str, str]:
    """The ways of hedging that a summary has, each with its name for a reader."""
    return {key: label for key, label in _HEDGES.items() if key in summary}


def revenue_figure(revenue: pd.DataFrame, hedges: dict[str, str]) -> go.Figure:
    """From a table with a row per path and a column `KEY_eur` per way of hedging."""
    figure = style.new_figure("Revenue on fresh paths", "With the water left (million EUR)", "Paths below (%)")
    shares = 100 * (np.arange(len(revenue)) + 1) / len(revenue)
    for index, (key, label) in enumerate(hedges.items()):
        values = np.sort(revenue[f"{key}_eur"]) / 1e6
        figure.add_scatter(x=values, y=shares, name=label, mode="lines", line=style.line(index))
    return figure
