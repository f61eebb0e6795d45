"""What the pages of the reserve bids and of the auction show."""

from typing import Any

import pandas as pd

from headrace.report import style
from headrace.report.page import Fact, Group, Part, number
from headrace.reserves.agents import PATTERNS

POINTS = 200
"""In the line of the price over the rounds."""


def cost_parts(pairs: pd.DataFrame, timezone: str) -> list[Part]:
    if pairs.empty:
        return ["The plant can hold none of the quantities."]
    pairs = pairs.assign(time=pairs["time"].dt.tz_convert(timezone).dt.strftime("%Y-%m-%d %H:%M %Z"))
    title = "The least price at which it pays to hold reserve, with its 95% interval"
    figure = style.new_figure(title, "Reserve held (MW)", "Price (EUR/MW/h)")
    for index, (time, rows) in enumerate(pairs.groupby("time", sort=False)):
        figure.add_scatter(
            x=rows["quantity_mw"],
            y=rows["price_eur_mw_h"],
            error_y={"array": rows["ci95_eur_mw_h"], "thickness": 1, "width": 3},
            name=f"From {time}",
            mode="lines+markers",
            line=style.line(index),
            showlegend=True,
        )
    return [figure.update_yaxes(rangemode="tozero"), pairs]


def auction_parts(summary: dict[str, Any], rounds: pd.DataFrame) -> list[Part]:
    """`rounds` has a row per round and bidder."""
    facts = [
        Fact(label, f"{number(summary[key]['highest_eur_mw_h'], 1)} EUR/MW/h", "the costliest accepted pair")
        for key, label in (("at_cost", "At marginal cost"), ("learnt", "After learning"))
    ]
    window = max(summary["rounds"] // POINTS, 1)
    means = rounds.groupby((rounds["round"] - 1) // window)[["round", "highest_eur_mw_h"]].mean()
    price = style.new_figure("The price of the costliest accepted pair", "Round", "Price (EUR/MW/h)")
    price.add_scatter(x=means["round"], y=means["highest_eur_mw_h"], name=f"Mean of {window} round(s)", mode="lines")
    at_cost = [summary["at_cost"]["highest_eur_mw_h"]] * 2
    price.add_scatter(x=[1, summary["rounds"]], y=at_cost, name="At marginal cost", mode="lines", line=style.line(1))

    chosen = pd.crosstab(rounds["bidder"], rounds["pattern"], normalize="index")
    chosen = 100 * chosen.reindex(index=list(summary["agents"]), columns=range(1, len(PATTERNS) + 1), fill_value=0.0)
    patterns = style.new_figure("How often each mark-up pattern was played (%)", "Pattern (1 is no mark-up)")
    patterns.add_heatmap(z=chosen.to_numpy(), x=list(chosen.columns), y=list(chosen.index), colorscale="Blues", zmin=0)
    patterns.update_xaxes(dtick=1).update_yaxes(type="category", autorange="reversed")

    bidders = [
        {"bidder": name, "usual_pattern": agent["pattern"]}
        | {
            f"{when}_{key}": agent[when][key]
            for key in ("quantity_mw", "profit_eur_h")
            for when in ("at_cost", "learnt")
        }
        for name, agent in summary["agents"].items()
    ]
    return [Group(facts), Group([price.update_yaxes(rangemode="tozero"), patterns]), pd.DataFrame(bidders)]
