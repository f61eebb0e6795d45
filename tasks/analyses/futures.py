"""The forward curve, planning on market products, and the price maker's year."""

from pathlib import Path
from typing import Any

import pandas as pd

from headrace.case.loading import load_case
from headrace.files.atomic import staged_folder, write_json
from headrace.files.tables import write_rounded
from headrace.report.analyses import hedging as pages
from headrace.report.analyses.page import write_analysis
from headrace.series.preparing import roles
from headrace.tasks.hedge import open_positions, spare_inputs
from headrace.tasks.inputs import known_record, starting_plant
from headrace.trading import plan_tables
from headrace.trading.planning import plan_products
from headrace.trading.price_maker import simulate_price_maker
from headrace.uncertainty.lattice.file import read_lattice
from headrace.uncertainty.prices.quoted_curve import make_curve
from headrace.water_values.cuts.file import write_cuts


def run_forward_curve(params: Path, out: Path, *, series: Path | None = None) -> dict[str, Any]:
    """Write the hourly curve that reprices the case's quotes, and each quote beside it."""
    case = load_case(params)
    prices = [(key, name) for key, name, role in roles.references(case) if role.quantity == "price"]
    curve = make_curve(case, params.parent, {n: known_record(case, params, series, key, n) for key, n in prices})
    hourly = pd.DataFrame({"time": curve.price_eur_mwh.index, "price_eur_mwh": curve.price_eur_mwh.to_numpy()})
    summary = {"format": 1, **curve.summary}
    with staged_folder(out) as draft:
        write_rounded(draft, {"forward_curve": hourly, "quotes": curve.quotes})
        parts = pages.curve_parts(curve, case.market.timezone)
        write_analysis(draft / "forward_curve.html", "Forward curve", case, summary["warnings"], parts)
        write_json(draft / "summary.json", summary)
        spare_inputs(case, params, draft, out)
    return summary


def run_plan_products(params: Path, lattice: Path, out: Path, *, series: Path | None = None) -> dict[str, Any]:
    """Write water values and peak futures by delivery period and level."""
    case, outlook = load_case(params), read_lattice(lattice)
    plant, held = starting_plant(case, params, series), open_positions(case, params, outlook)
    plan = plan_products(plant, outlook, case.market, case.futures, case.water_values, held, seed=case.seed)
    by_level, periods = plan_tables.by_level(plan), plan_tables.expected_way(plan)
    summary = {"format": 1, **plan_tables.plan_summary(plan)}
    with staged_folder(out) as draft:
        write_rounded(draft, {"levels": by_level, "periods": periods})
        write_cuts(draft / "cuts.json", plan_tables.plan_cuts(plan))
        parts = pages.plan_parts(by_level, periods, plan.problem.reservoirs)
        write_analysis(draft / "plan.html", "Planning on market products", case, summary["warnings"], parts)
        write_json(draft / "summary.json", summary)
        spare_inputs(case, params, draft, out)
    return summary


def run_price_maker(
    params: Path, lattice: Path, out: Path, *, series: Path | None = None, workers: int = 1
) -> dict[str, Any]:
    """Write a year of monthly planning, trading and operation, beside the same year without new futures."""
    case, outlook = load_case(params), read_lattice(lattice)
    plant, held = starting_plant(case, params, series), open_positions(case, params, outlook)
    year = simulate_price_maker(
        plant, outlook, case.market, case.futures, case.water_values, held, seed=case.seed, workers=workers
    )
    summary = {"format": 1, **year.summary}
    with staged_folder(out) as draft:
        write_rounded(draft, {"months": year.months, "trades": year.trades, "positions": year.positions})
        write_analysis(draft / "price_maker.html", "Price maker", case, summary["warnings"], pages.trading_parts(year))
        write_json(draft / "summary.json", summary)
        spare_inputs(case, params, draft, out)
    return summary
