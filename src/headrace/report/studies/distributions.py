"""The figures of the study of distributions."""

import pandas as pd
import plotly.graph_objects as go

from headrace.report.page import Group, Heading, Part
from headrace.report.style import line, new_figure
from headrace.report.wording import heading_of

CURVES = {
    "value_eur": ("Value", "From the deterministic bid's mean (EUR)"),
    "gain_eur": ("Gain", "Over the deterministic bid (EUR)"),
    "imbalance_mw": ("Imbalance, in periods that have any", "Surplus less deficit (MW)"),
}


def draw(table: pd.DataFrame) -> list[Part]:
    parts: list[Part] = []
    for uncertain, rows in table.groupby("uncertain", sort=False):
        means = rows[rows["percentile"].isna()].drop(columns="uncertain").dropna(axis=1, how="all")
        curves = [_cumulative(rows.dropna(subset="percentile"), column) for column in CURVES]
        parts += [Heading(f"Uncertain {uncertain!s}"), means.rename(columns=heading_of), Group(curves)]
    return [*parts, Heading("All rows")]


def _cumulative(rows: pd.DataFrame, column: str) -> go.Figure:
    figure = new_figure(*CURVES[column], "Share below (%)")
    for index, (bids, own) in enumerate(rows.groupby("bids", sort=False)):
        figure.add_scatter(x=own[column], y=own["percentile"], name=bids, mode="lines", line=line(index))
    return figure
