"""The figure of the study of inflow bands."""

import pandas as pd
import plotly.graph_objects as go

from headrace.report.style import GREY, line, new_figure


def draw(table: pd.DataFrame) -> go.Figure:
    return coverage_figure(table, "river", "lead_day", "Lead day")


def coverage_figure(table: pd.DataFrame, group: str, lead: str, lead_title: str) -> go.Figure:
    """A line for each group, with the 95% intervals."""
    figure = new_figure("How often the 80% band held", lead_title, "Forecasts (%)")
    for index, (name, rows) in enumerate(table.groupby(group, sort=False)):
        share, least, most = (rows[f"{part}_percent"].astype(float) for part in ("within_band", "at_least", "at_most"))
        bars = {"array": most - share, "arrayminus": share - least, "thickness": 1}
        figure.add_scatter(x=rows[lead], y=share, error_y=bars, name=str(name), mode="lines+markers", line=line(index))
    figure.add_hline(y=80, line={"color": GREY, "width": 1, "dash": "dot"})
    return figure.update_xaxes(tickvals=table[lead].unique()).update_yaxes(range=[0, 102])
