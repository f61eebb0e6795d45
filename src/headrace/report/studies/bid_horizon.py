"""The figure of the study of stages and horizons."""

import pandas as pd
import plotly.graph_objects as go

from headrace.report.style import line, new_panels


def draw(table: pd.DataFrame) -> go.Figure:
    figure = new_panels(
        "Decision rules by their stages", "Stages", ["Objective over three stages' (EUR)", "Gain (EUR)"]
    )
    for index, (days, rows) in enumerate(table[table["bids"] == "ldr"].groupby("days")):
        style = {"x": rows["stages"], "name": f"{days} days", "line": line(index), "legendgroup": str(days)}
        figure.add_scatter(y=rows["objective_eur"] - rows["objective_eur"].iloc[0], row=1, col=1, **style)
        error = {"array": rows["gain_ci95_eur"]}
        figure.add_scatter(y=rows["gain_eur"], error_y=error, showlegend=False, row=2, col=1, **style)
    return figure
