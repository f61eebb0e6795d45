"""The report's first screen: what to submit, what it should earn, what changed, and any warning."""

from datetime import timedelta

import numpy as np
import plotly.graph_objects as go

from headrace.arrays import Floats
from headrace.clock import day_start
from headrace.report import style
from headrace.report.daily.results import Results
from headrace.report.page import Fact, Folded, Group, Notice, Part, number
from headrace.report.wording import SYNTHETIC
from headrace.uncertainty.scenarios.table import Scenarios

SHOWN_LINES = 4
_ALARMS = {
    "fallback": "These are FALLBACK bids at marginal cost",
    "incomplete": "The run is incomplete",
    "cut_short": "The deadline cut the run short",
}


def decision_parts(results: Results) -> list[Part]:
    context = results.context
    parts: list[Part] = [SYNTHETIC] if results.case.synthetic else []
    notices = context.get("notices", [])
    if context.get("status") in _ALARMS:
        parts.append(Notice(_ALARMS[context["status"]], notices, "alarm"))
        notices = []
    parts.append(Group([_submit(results), *_earnings(results), *_gain(results), *_water(results)]))
    warnings = [text for text in results.warnings if not (results.case.synthetic and "are synthetic" in text)]
    parts += _boxed("Warnings", [*notices, *warnings], warning=True)
    if previous := context.get("previous"):
        parts += _boxed(f"Since {previous['run']}", previous["changes"] or ["Nothing changed."], warning=False)
    elif context:
        parts.append(Notice("Changes", ["This is the workspace's first run."], "info"))
    return parts if results.scenarios is None else [*parts, _plan(results, results.scenarios)]


def _boxed(title: str, lines: list[str], *, warning: bool) -> list[Part]:
    """A long list would push the decision off the screen, so its end is folded away."""
    shown = lines if len(lines) <= SHOWN_LINES + 1 else lines[:SHOWN_LINES]
    parts: list[Part] = [Notice(title, shown, "warning" if warning else "info")] if lines else []
    rest = lines[len(shown) :]
    return [*parts, Folded(f"{len(rest)} more", rest)] if rest else parts


def _submit(results: Results) -> Fact:
    periods = len(results.bids[results.method].time)
    place = "data/orders/" if results.summary("orders") else f"data/bids/{results.method}.csv"
    if results.context:  # A run delivers them.
        place = f"outbox/{results.day}/"
    return Fact("Submit", f"{results.method} bids", f"{periods} periods, in {place}")


def _earnings(results: Results) -> list[Fact]:
    if (scenarios := results.scenarios) is None:
        return []
    commitment = results.bids[results.method].commitment_mw(scenarios.price_eur_mwh)
    energy = commitment * scenarios.step_hours(results.case.market.resolution_minutes)[: commitment.shape[1]]
    revenue = (energy * scenarios.price_eur_mwh[:, : energy.shape[1]]).sum(axis=1)
    sold, bought = (scenarios.probability @ np.maximum(side, 0).sum(axis=1) for side in (energy, -energy))
    low, _, high = style.quantiles(revenue, scenarios.probability)
    price = float(scenarios.probability @ scenarios.price_eur_mwh[:, : energy.shape[1]].mean(axis=1))
    purchases = f"{number(bought)} MWh bought; " if results.plant.pumps else ""
    return [
        Fact(
            "Expected auction revenue",
            f"{number(scenarios.probability @ revenue)} EUR",
            f"{number(low)} to {number(high)} in 8 of 10 scenarios",
        ),
        Fact("Expected sales", f"{number(sold)} MWh", f"{purchases}mean price {number(price, 2)} EUR/MWh"),
    ]


def _gain(results: Results) -> list[Fact]:
    if not (gain := results.summary("evaluation").get(results.method, {}).get("versus_deterministic")):
        return []
    note = f"± {number(gain['ci95_eur'])} on fresh scenarios, with the water used"
    return [Fact("Gain over a deterministic bid", f"{number(gain['mean_eur'], signed=True)} EUR", note)]


def _water(results: Results) -> list[Fact]:
    """The storage that holds the most energy."""
    plant, cuts = results.plant, results.cuts
    energy = plant.energy_mwh_mm3
    if cuts is None or not (named := [name for name in cuts.reservoirs if energy[name]]):
        return []
    end = day_start(results.day + timedelta(results.case.scenarios.horizon_days), results.timezone)
    start = np.array([plant.start_mm3[name] for name in cuts.reservoirs])
    name = max(named, key=lambda name: energy[name] * plant.reservoirs[name].max_mm3)
    value = cuts.nearest(end).near(start).water_value_eur_mm3(start)[cuts.reservoirs.index(name)] / energy[name]
    level = f"at {number(plant.start_mm3[name], 1)} of {number(plant.reservoirs[name].max_mm3, 1)} Mm³"
    return [Fact(f"Water value in {name}", f"{number(value, 2)} EUR/MWh", level)]


def _plan(results: Results, scenarios: Scenarios) -> go.Figure:
    bids = results.bids[results.method]
    title = "The delivery day: the price, and what the bids commit at it"
    figure = style.new_panels(title, "", ["Price (EUR/MWh)", "Sold (MW)"], panel_height=150)
    x = style.local_time_axis(figure, bids.time, results.timezone)
    panels: list[tuple[str, str, Floats]] = [
        ("price", style.BLUE, scenarios.price_eur_mwh[:, : len(x)]),
        ("commitment", style.VERMILION, bids.commitment_mw(scenarios.price_eur_mwh)),
    ]
    for row, (name, colour, values) in enumerate(panels, start=1):
        low, _, high = style.quantiles(values, scenarios.probability).round(2)
        style.add_band(figure, x, low, high, f"80% of the {name}s", fill=colour, shape="hvh", row=row, col=1)
        mean, line = (scenarios.probability @ values).round(2), {"color": colour, "shape": "hvh"}
        figure.add_scatter(x=x, y=mean, name=f"Mean {name}", mode="lines", line=line, row=row, col=1)
    return figure
