"""The figures of the study of the year's forecast."""

import pandas as pd
import plotly.graph_objects as go

from headrace.report.studies.inflow_bands import coverage_figure
from headrace.report.style import line, new_figure

_ERRORS = {
    "error": "Built-in forecast",
    "error_if_level_stays": "Today's level stays",
    "error_with_futures": "With futures, on quoted days",
    "error_on_quoted_days": "Built-in, on quoted days",
}


def draw(table: pd.DataFrame) -> list[go.Figure]:
    figures = []
    for quantity, rows in table.groupby("quantity", sort=False):
        figure = new_figure(f"{quantity}: error by lead", "Weeks ahead", "Mean absolute error")
        for index, (column, name) in enumerate(_ERRORS.items()):
            if rows[column].notna().any():
                figure.add_scatter(x=rows["weeks"], y=rows[column], name=name, mode="lines+markers", line=line(index))
        figures.append(figure.update_xaxes(tickvals=rows["weeks"]).update_yaxes(rangemode="tozero"))
    return [*figures, coverage_figure(table, "quantity", "weeks", "Weeks ahead")]
