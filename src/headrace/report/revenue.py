"""The revenue under each way of hedging, as the hedge's page and the day's report show it."""

from collections.abc import Container
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from headrace.report import style
from headrace.report.page import Part

_HEDGES = {
    "unhedged": "No futures",
    "open_positions": "Open positions",
    "hedged": "Delta hedge",
    "after_trades": "After the trades",
    "cvar_hedge": "CVaR hedge",
    "firm_hedge": "Firm volume",
}


def hedges_in(summary: Container[str]) -> dict[str, str]:
    """The ways of hedging that a summary has, each with its name for a reader."""
    return {key: label for key, label in _HEDGES.items() if key in summary}


def hedge_tables(summary: dict[str, Any]) -> list[Part]:
    """On the recorded inflow years first, where there are any: the model's own paths understate the risk of volume."""
    tests = {"On the model's own paths of price and inflow:": summary}
    if recorded := summary.get("recorded_years"):
        tests = {f"On the model's prices and the inflow of {recorded['years']} recorded years:": recorded, **tests}
    columns = {"mean_eur": "Mean (EUR)", "std_eur": "Standard deviation (EUR)", "cvar10_eur": "Worst tenth (EUR)"}
    parts: list[Part] = []
    for caption, found in tests.items():
        rows = [[label, *(round(found[way][key]) for key in columns)] for way, label in hedges_in(found).items()]
        parts += [caption, pd.DataFrame(rows, columns=["Futures", *columns.values()])]
    return parts


def revenue_figure(revenue: pd.DataFrame, hedges: dict[str, str]) -> go.Figure:
    """From a table with a row per path and a column `KEY_eur` per way of hedging."""
    figure = style.new_figure(
        "Revenue on the model's fresh paths", "With the water left (million EUR)", "Paths below (%)"
    )
    shares = 100 * (np.arange(len(revenue)) + 1) / len(revenue)
    for index, (key, label) in enumerate(hedges.items()):
        values = np.sort(revenue[f"{key}_eur"]) / 1e6
        figure.add_scatter(x=values, y=shares, name=label, mode="lines", line=style.line(index))
    return figure
