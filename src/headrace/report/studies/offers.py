"""The figures of the study of offer stacks."""

from typing import Any

import pandas as pd
import plotly.graph_objects as go

from headrace.report import style
from headrace.report.page import Group, Part
from headrace.report.wording import heading_of
from headrace.studies.offers import HIGH, LABELS


def draw(table: pd.DataFrame) -> list[Part]:
    grid, traced = table[table["part"] == "grid"], table[table["part"] == "convergence"]
    shares = [_shares(periods, rows) for periods, rows in grid.groupby("periods")]
    courses = [_convergence(rows) for _, rows in traced.groupby(["upper", "lower"], sort=False)]
    means = grid.groupby(["periods", "policy"], sort=False).agg(
        mean_policy_percent=("policy_share", lambda share: 100 * share.mean()),
        worst_policy_percent=("policy_share", lambda share: 100 * share.min()),
        mean_bound_percent=("bound_share", lambda share: 100 * share.mean()),
        mean_iterations=("iteration", "mean"),
        mean_steps=("steps", "mean"),
        mean_dropped_steps=("dropped_steps", "mean"),
    )
    summary = means.reset_index().replace({"policy": LABELS}).rename(columns=heading_of)
    return [summary, Group(shares), Group(courses)]


def _shares(periods: Any, rows: pd.DataFrame) -> go.Figure:
    title = f"Each policy's value over {periods} periods"
    figure = style.new_figure(title, "Start levels, upper / lower (m³/s for one hour)", "Share of the optimum (%)")
    for index, (name, own) in enumerate(rows.groupby("policy", sort=False)):
        figure.add_scatter(
            x=own["upper"].astype(str) + " / " + own["lower"].astype(str),
            y=100 * own["policy_share"],
            name=LABELS[str(name)],
            mode="markers",
            marker={"color": style.colour(index), "symbol": ("circle-open", "cross", "diamond")[index], "size": 9},
        )
    return figure.update_xaxes(type="category")


def _convergence(rows: pd.DataFrame) -> go.Figure:
    start = int(rows["upper"].iloc[0]), int(rows["lower"].iloc[0])
    title = f"{'High' if start == HIGH else 'Low'} storage: bounds (lines) and policies (dots)"
    figure = style.new_figure(title, "Iteration", "Share of the optimum (%)")
    for index, (name, own) in enumerate(rows.groupby("policy", sort=False)):
        trace = {"x": own["iteration"], "name": LABELS[str(name)], "legendgroup": name}
        figure.add_scatter(y=100 * own["bound_share"], mode="lines", line=style.line(index), **trace)
        dots = {"color": style.colour(index), "size": 6}
        figure.add_scatter(y=100 * own["policy_share"], mode="markers", marker=dots, showlegend=False, **trace)
    return figure
