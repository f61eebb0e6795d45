"""The figure of the study of price bands."""

import pandas as pd
import plotly.graph_objects as go

from headrace.report.style import line, new_figure


def draw(table: pd.DataFrame) -> go.Figure:
    figure = new_figure("How often the 80% band held the realised price", "Year", "Periods (%)")
    for index, (lead, rows) in enumerate(table.groupby("lead_day")):
        share = rows["within_band_percent"]
        figure.add_scatter(x=rows["year"], y=share, name=f"Lead day {lead}", mode="lines+markers", line=line(index))
    return figure.update_xaxes(type="category").update_yaxes(range=[0, 100])
