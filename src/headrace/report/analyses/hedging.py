"""What the pages of the hedge, the forward curve, the plan on market products and the price maker's year show."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from plotly.colors import sample_colorscale

from headrace.hedging.hedge import Hedge
from headrace.report import style
from headrace.report.page import Fact, Group, Heading, Part, number
from headrace.report.revenue import hedge_tables, hedges_in, revenue_figure
from headrace.trading.price_maker import TradingYear
from headrace.uncertainty.prices.quoted_curve import QuotedCurve

_STRATEGIES = {"with_futures": "With futures", "day_ahead_only": "Day-ahead only"}
_DAY_MS = 86_400_000


def hedge_parts(hedge: Hedge, reserve: pd.DataFrame | None) -> list[Part]:
    volumes = style.new_figure("The delta hedge, with two standard errors", "", "Sold (MW)")
    for load, rows in hedge.positions.groupby("load"):
        error = {"array": 2 * rows["volume_se_mw"], "thickness": 1, "width": 2}
        volumes.add_bar(x=rows["product"], y=rows["volume_mw"], error_y=error, name=str(load).capitalize())
    parts: list[Part] = [
        Heading("Hedge"),
        volumes.update_xaxes(type="category"),
        *hedge_tables(hedge.summary),
        revenue_figure(hedge.revenue, hedges_in(hedge.summary)),
        Heading("Trades"),
        _in_cents(hedge.trades) if len(hedge.trades) else "There is nothing to trade.",
    ]
    return parts if reserve is None else [*parts, Heading("Reserve"), *_reserve_figures(reserve)]


def _reserve_figures(deltas: pd.DataFrame) -> list[go.Figure]:
    figures = []
    for change, rows in deltas.groupby("change", sort=False):
        title = "Spot position for 1 EUR/MW/h more for reserve"
        if change == "not_awarded":
            title = f"Spot position if the reserve offers for {rows['lost_month'].iloc[0]} are not awarded"
        figure, days = style.new_figure(title, "", "Delta (MW)", height=300), rows[rows["period"] == "day"]
        span = {"offset": 0, "width": _DAY_MS, "marker": {"color": style.SKY}}
        figure.add_bar(x=days["first_day"], y=days["delta_mw"], name="By day", **span)
        _add_spans(figure, rows[rows["period"] == "month"], "delta_mw", "By month", style.INK)
        figures.append(figure.update_traces(marker_line_width=0, selector={"type": "bar"}).update_layout(bargap=0))
    return figures


def _add_spans(figure: go.Figure, rows: pd.DataFrame, column: str, name: str, colour: str) -> None:
    """A level line over each product's period."""
    spans = zip(rows["first_day"], rows["last_day"], strict=True)
    x = [moment for first, last in spans for moment in (first, f"{last} 23:59", None)]
    figure.add_scatter(x=x, y=rows[column].repeat(3), name=name, mode="lines", line={"color": colour, "width": 3})


def curve_parts(curve: QuotedCurve, timezone: str) -> list[Part]:
    figure = style.new_figure("The forward curve and its quotes", "", "Price (EUR/MWh)", height=420)
    days = style.local_days(pd.DatetimeIndex(curve.price_eur_mwh.index), timezone)
    style.add_daily_range(figure, curve.price_eur_mwh, timezone)
    before, line = style.daily_steps(curve.shape_eur_mwh.groupby(days).mean()), {"color": style.GREY, "width": 1}
    figure.add_scatter(**before, name="Before the quotes", mode="lines", line=line | {"shape": "hv"})
    for load, rows in curve.quotes[curve.quotes["used"]].groupby("load"):
        colour = style.INK if load == "base" else style.VERMILION
        _add_spans(figure, rows, "quote_eur_mwh", f"{str(load).capitalize()} quotes", colour)
    return [figure, _in_cents(curve.quotes)]


def _in_cents(table: pd.DataFrame) -> pd.DataFrame:
    """Prices to the cent, as they are quoted."""
    prices = table.filter(regex="_eur_mwh$")
    return table.assign(**{str(name): [number(price, 2) for price in column] for name, column in prices.items()})


def plan_parts(by_level: pd.DataFrame, periods: pd.DataFrame, reservoirs: tuple[str, ...]) -> list[Part]:
    """With two storages, the figures follow the levels at which both are filled alike."""
    if not reservoirs:
        return [periods]
    levels = by_level[[f"level_{name}_mm3" for name in reservoirs]]
    filled = (100 * (levels - levels.min()) / (levels.max() - levels.min())).round(6)
    alike = by_level.assign(filled=filled.max(axis=1))[filled.nunique(axis=1) <= 1]
    long = alike[(alike["period"] != "day") | (alike["product"] == alike["product"].iloc[0])]
    title = f"Water value in {reservoirs[0]} at each period's start, and the peak future to sell"
    figure = style.new_panels(title, "Storage filled (%)", ["Water value (EUR/MWh)", "Sold (MW)"], panel_height=260)
    shades = sample_colorscale("Cividis", np.linspace(0, 0.9, long["product"].nunique()).tolist())
    for (name, rows), shade in zip(long.groupby("product", sort=False), shades, strict=True):
        trace = {"x": rows["filled"], "name": name, "legendgroup": name, "mode": "lines", "line": {"color": shade}}
        figure.add_scatter(y=rows[f"water_value_{reservoirs[0]}_eur_mwh"], **trace, row=1, col=1)
        figure.add_scatter(y=rows["future_mw"], showlegend=False, **trace, row=2, col=1)
    return [figure, Heading("The expected way from today"), periods]


def trading_parts(year: TradingYear) -> list[Part]:
    summary = year.summary
    facts = [Fact(label, f"{number(summary[name]['total_eur'])} EUR") for name, label in _STRATEGIES.items()]
    facts.append(Fact("Gain, without luck", f"{number(summary['gain_less_luck_eur'], signed=True)} EUR"))
    built = style.new_figure("How each month's position was built, by month of trade", "Delivery", "Sold at peak (MW)")
    held = year.positions.assign(added=lambda t: t["peak_mw"] - t.groupby("delivery")["peak_mw"].shift(fill_value=0))
    shades = sample_colorscale("Cividis", np.linspace(0, 1, held["month"].nunique()).tolist())
    for (month, rows), shade in zip(held.groupby("month"), shades, strict=True):
        built.add_bar(x=rows["delivery"], y=rows["added"], name=month, marker_color=shade)
    cash = style.new_figure("Cash by the end of each month", "", "Million EUR", height=300)
    for index, (name, label) in enumerate(_STRATEGIES.items()):
        rows = year.months[year.months["strategy"] == name]
        earned = rows[["day_ahead_eur", "futures_eur", "other_eur"]].sum(axis=1).cumsum() / 1e6
        cash.add_scatter(x=rows["month"], y=earned, name=label, line=style.line(index))
    built.update_layout(barmode="relative").update_xaxes(type="category")
    return [Group(facts), built, cash.update_xaxes(type="category"), year.months]
