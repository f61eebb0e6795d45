"""The look of every figure: colours, layout and axes in local time.

Texts in a figure are plain text, with "\\n" for a new line: `report.page` escapes them. Only a `hovertemplate` is
markup, so a name enters it as `%{fullData.name}`.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from headrace.arrays import Floats

# Okabe and Ito (2008): distinct under the common kinds of colour blindness. Their yellow is too faint for a line.
BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
VERMILION = "#D55E00"
SKY = "#56B4E9"
PURPLE = "#CC79A7"
INK = "#1F2933"
GREY = "#7B8794"
COLOURS = (BLUE, ORANGE, GREEN, VERMILION, SKY, PURPLE, INK)
DASHES = ("solid", "dash", "dot", "dashdot", "longdash")

_GRID = "#E4E7EB"
_AXIS = {
    "automargin": True,
    "gridcolor": _GRID,
    "linecolor": _GRID,
    "zerolinecolor": "#9AA5B1",
    "zerolinewidth": 1,
    "title": {"standoff": 8},
    "separatethousands": True,
}
_TEMPLATE = {
    "layout": {
        "colorway": COLOURS,
        "font": {"family": "system-ui, 'Segoe UI', Helvetica, Arial, sans-serif", "size": 13, "color": INK},
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "margin": {"l": 10, "r": 14, "t": 26, "b": 10},
        "legend": {"orientation": "h", "x": 0, "y": 1.01, "yanchor": "bottom"},
        "hoverlabel": {"namelength": -1},
        "xaxis": _AXIS,
        "yaxis": _AXIS,
    }
}


def colour(index: int) -> str:
    """The colour of a figure's `index`-th series."""
    return COLOURS[index % len(COLOURS)]


def line(index: int) -> dict[str, str]:
    """The line of a figure's `index`-th series, which also differs from its neighbours in grey print."""
    return {"color": colour(index), "dash": DASHES[index % len(DASHES)]}


def translucent(hex_colour: str, opacity: float) -> str:
    """A colour such as `BLUE` for a filled area."""
    red, green, blue = bytes.fromhex(hex_colour.removeprefix("#"))
    return f"rgba({red},{green},{blue},{opacity})"


def new_figure(title: str, x_title: str = "", y_title: str = "", *, height: int = 360) -> go.Figure:
    """An empty figure. Give each axis title its unit, as in "Price (EUR/MWh)"."""
    layout = {"template": _TEMPLATE, "title": {"text": title}, "height": height}
    return go.Figure(layout=layout | {"xaxis": {"title": {"text": x_title}}, "yaxis": {"title": {"text": y_title}}})


def new_panels(title: str, x_title: str, y_titles: Sequence[str], *, panel_height: int = 220) -> go.Figure:
    """Panels above each other on one x-axis. Add traces with `row=1, col=1` for the top one."""
    count = len(y_titles)
    figure = new_figure(title, height=80 + panel_height * count)
    make_subplots(rows=count, cols=1, shared_xaxes=True, vertical_spacing=0.1 / count, figure=figure)
    for row, y_title in enumerate(y_titles, start=1):
        figure.update_yaxes(title_text=y_title, row=row, col=1)
    return figure.update_xaxes(title_text=x_title, row=count, col=1)


def quantiles(values: Floats, probability: Floats, levels: Sequence[float] = (0.1, 0.5, 0.9)) -> Floats:
    """From values (scenarios, ...) to (levels, ...)."""
    return np.asarray(np.quantile(values, levels, axis=0, weights=probability, method="inverted_cdf"))


def add_band(
    figure: go.Figure,
    x: Any,
    low: Any,
    high: Any,
    name: str,
    *,
    fill: str = BLUE,
    opacity: float = 0.2,
    shape: str = "linear",
    **place: int,
) -> None:
    """Shade the area between two series. `place` is a panel's `row` and `col`."""
    edge = {"x": x, "mode": "lines", "line": {"width": 0, "shape": shape, "color": fill}, "legendgroup": name}
    figure.add_scatter(y=low, name=f"{name}, low", showlegend=False, **edge, **place)
    figure.add_scatter(y=high, name=name, fill="tonexty", fillcolor=translucent(fill, opacity), **edge, **place)


def local_time_axis(figure: go.Figure, times: pd.DatetimeIndex, timezone: str) -> list[str]:
    """Make the x-axis show evenly spaced instants of up to some weeks on the local clock, and return their x values.

    Plotly's dates have no time zone and would fold the hour that autumn repeats, so each time is a category. For
    values that hold through a period, see `report.periods`.
    """
    local = times.tz_convert(timezone)
    labels = list(local.strftime("%a %d %b %H:%M %Z"))
    ticks, texts = clock_ticks(local)
    figure.update_xaxes(
        type="category",
        categoryorder="array",
        categoryarray=labels,
        tickvals=[labels[i] for i in ticks],
        ticktext=texts,
        showgrid=True,
    )
    figure.update_xaxes(title_text=f"Local time ({timezone})", selector=-1)
    return labels


def clock_ticks(local: pd.DatetimeIndex) -> tuple[list[int], list[str]]:
    """Which of some local times get a tick, and its text: hours within a day and a half, and days beyond."""
    hours = (local[-1] - local[0]) / pd.Timedelta(hours=1)
    if hours <= 36:
        ticks = [i for i, time in enumerate(local) if time.minute == 0 and time.hour % (3 if hours < 26 else 6) == 0]
        return ticks, [f"{local[i]:%H:%M}" for i in ticks]
    day_starts = [i for i, time in enumerate(local) if i == 0 or time.date() != local[i - 1].date()]
    ticks = day_starts[:: math.ceil(len(day_starts) / 7)]
    return ticks, [f"{local[i]:%a}\n{local[i].day} {local[i]:%b}" for i in ticks]


def daily_steps(by_day: "pd.Series[float]") -> dict[str, list[Any]]:
    """The `x` and `y` of a line of shape `hv` that holds each local day's value from its start to its end."""
    after = f"{pd.Timestamp(by_day.index[-1]) + pd.Timedelta(days=1):%Y-%m-%d}"
    return {"x": [*by_day.index, after], "y": [*by_day.round(2), round(by_day.iloc[-1], 2)]}


def add_daily_range(figure: go.Figure, hourly: "pd.Series[float]", timezone: str) -> None:
    """Each local day's mean, and a band from its lowest value to its highest."""
    daily = hourly.groupby(local_days(pd.DatetimeIndex(hourly.index), timezone))
    low, high = daily_steps(daily.min()), daily_steps(daily.max())
    add_band(figure, low["x"], low["y"], high["y"], "Hours of the day", shape="hv")
    mean = {"color": BLUE, "width": 1.5, "shape": "hv"}
    figure.add_scatter(**daily_steps(daily.mean()), name="Daily mean", mode="lines", line=mean)


def local_days(times: pd.DatetimeIndex, timezone: str) -> list[str]:
    """The local dates of times, as x values for an axis of months or years."""
    return list(times.tz_convert(timezone).strftime("%Y-%m-%d"))
