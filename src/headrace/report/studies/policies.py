"""The figures of the studies that compare policies of water values."""

import pandas as pd
import plotly.graph_objects as go

from headrace.report.style import new_figure


def draw(table: pd.DataFrame) -> list[go.Figure]:
    """Each policy's estimate beside its earnings: one figure, or one with reserve and one without."""
    figures = []
    for reserve, rows in table.groupby("reserve", sort=False) if "reserve" in table else [("", table)]:
        title = f"Expected and earned {reserve!s} reserve" if reserve else "Expected and earned"
        figure = new_figure(title, "With the water left (million EUR)", height=110 + 40 * len(rows))
        for column, name, symbol in (
            ("estimate_eur", "Its own estimate", "circle-open"),
            ("mean_eur", "Earned", "diamond"),
        ):
            marker = {"symbol": symbol, "size": 11, "line": {"width": 2}}
            figure.add_scatter(x=rows[column] / 1e6, y=rows["policy"], name=name, mode="markers", marker=marker)
        figures.append(figure.update_yaxes(type="category", autorange="reversed"))
    return figures
