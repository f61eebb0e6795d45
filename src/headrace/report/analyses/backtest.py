"""The backtest as a page."""

from pathlib import Path
from typing import Any

import pandas as pd
import plotly.graph_objects as go

from headrace.backtest.ledger import water_column
from headrace.backtest.run import Backtest
from headrace.backtest.strategies import FORESIGHT, KNOWN_PRICES
from headrace.case.model import Case
from headrace.report.page import Heading, Notice, Part, number, write_page
from headrace.report.style import line, new_figure
from headrace.report.wording import SYNTHETIC


def write_backtest_page(path: Path, case: Case, result: Backtest) -> None:
    summary, days = result.summary, result.days
    baseline = summary["baseline"]
    parts: list[Part] = [SYNTHETIC] if case.synthetic else []
    if summary["warnings"]:
        parts.append(Notice("Warnings", summary["warnings"]))
    parts += [
        Heading("Result"),
        _table(summary),
        "The total is the profit plus the change in the value of the stored water, by the same water values for all. "
        f"fixed_water_value bids at marginal cost with water at {number(summary['fixed_water_value_eur_mwh'], 2)} "
        "EUR/MWh. known_prices knows the delivery day's prices and inflows. perfect_foresight knows all of them, and "
        f"its units are relaxed. The mean spot price was {number(summary['mean_price_eur_mwh'], 2)} EUR/MWh.",
        Heading("Over time"),
    ]
    totals = _by_strategy(days, "total_eur")
    lead = totals.sub(totals[baseline], axis=0)
    bidders = [name for name in totals if name in case.bidding.methods or name == KNOWN_PRICES]
    parts += [
        _lines(f"Lead over {baseline}: the ways of bidding", "Lead (EUR)", lead, bidders),
        _lines(f"Lead over {baseline}: all strategies", "Lead (EUR)", lead, list(totals)),
        _lines("Cumulative profit", "Profit (EUR)", _by_strategy(days, "profit_eur").cumsum(), list(totals)),
        _lines(
            "Cumulative imbalance",
            "Energy (MWh)",
            _by_strategy(days, "imbalance_mwh").cumsum(),
            [name for name in totals if name != FORESIGHT],
        ),
        Heading("Reservoirs"),
    ]
    parts += [
        _lines(f"{name} at the end of each day", "Volume (Mm³)", _by_strategy(days, water_column(name)), list(totals))
        for name in case.require_plant().storages
    ]
    span = f"{summary['from']} to {summary['to']}, {summary['days']:,} days"
    write_page(path, "Backtest", parts, subtitle=f"{case.title}: {span}" if case.title else span)


def _table(summary: dict[str, Any]) -> pd.DataFrame:
    rows = []
    for name, result in summary["strategies"].items():
        lead = result.get(f"versus_{summary['baseline']}", {})
        ends = [number(lead[key], signed=True) for key in ("low95_eur", "high95_eur") if lead.get(key) is not None]
        rows.append(
            {
                "Strategy": name,
                "Total (EUR)": round(result["total_eur"]),
                f"Lead over {summary['baseline']} (EUR)": number(lead["total_eur"], signed=True) if lead else "",
                "95% interval (EUR)": " to ".join(ends) or ("too few days" if lead else ""),
                "Profit (EUR)": round(result["profit_eur"]),
                "Stored value (EUR)": round(result["stored_value_eur"]),
                "Captured (EUR/MWh)": result["captured_eur_mwh"],
                "Spill (Mm³)": number(result["spill_mm3"], 2),
                "Imbalance (MWh)": round(result["imbalance_mwh"]),
            }
        )
    return pd.DataFrame(rows)


def _by_strategy(days: pd.DataFrame, column: str) -> pd.DataFrame:
    return days.pivot(index="date", columns="strategy", values=column)[list(days["strategy"].unique())]


def _lines(title: str, y_title: str, table: pd.DataFrame, shown: list[Any]) -> go.Figure:
    """A strategy has the same line in every figure."""
    figure = new_figure(title, "", y_title)
    mode = "lines" if len(table) > 14 else "lines+markers"
    for index, name in enumerate(table):
        if name in shown:
            figure.add_scatter(x=list(table.index), y=table[name].round(3), name=name, mode=mode, line=line(index))
    return figure
