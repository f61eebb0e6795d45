"""The figures of the study of bids."""

import pandas as pd

from headrace.report.page import Heading, Part
from headrace.report.style import line, new_panels
from headrace.studies.bidding import AXES


def draw(table: pd.DataFrame) -> list[Part]:
    parts: list[Part] = []
    labels = list(table["bids"].unique())
    for varied, axis in AXES.items():
        figure = new_panels("", axis, ["Gain (EUR)", "Std. dev. (EUR)", "Imbalance (MWh)"], panel_height=170)
        for label, rows in table[table["varied"] == varied].groupby("bids", sort=False):
            style = {"x": rows["value"], "name": label, "line": line(labels.index(label)), "legendgroup": label}
            figure.add_scatter(y=rows["gain_eur"], error_y={"array": rows["gain_ci95_eur"]}, row=1, col=1, **style)
            for panel, values in ((2, rows["std_eur"]), (3, rows["surplus_mwh"] + rows["deficit_mwh"])):
                figure.add_scatter(y=values, showlegend=False, row=panel, col=1, **style)
        parts += [Heading(axis), figure.update_xaxes(type="category").update_layout(showlegend=True)]
    return [*parts, Heading("All trials")]
