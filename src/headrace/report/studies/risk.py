"""The figure of the study of risk."""

import pandas as pd
import plotly.graph_objects as go

from headrace.report.style import new_figure


def draw(table: pd.DataFrame) -> go.Figure:
    figure = new_figure("Profit against risk", "Mean of the worst tenth (million EUR)", "Mean profit (million EUR)")
    figure.add_scatter(
        x=table["cvar10_eur"] / 1e6,
        y=table["mean_eur"] / 1e6,
        text=[f"weight {weight:g}" for weight in table["weight"]],
        mode="lines+markers+text",
        textposition="top center",
        cliponaxis=False,
    )
    return figure
