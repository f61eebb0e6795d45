"""The `hedge` stage."""

from pathlib import Path
from typing import Any

from headrace.case.loading import load_case
from headrace.files import staged_folder, write_json
from headrace.hedging.hedge import compute_hedge
from headrace.hedging.output import write_rounded
from headrace.tasks.inputs import starting_plant
from headrace.uncertainty.lattice_file import read_lattice
from headrace.water_values.cuts_file import read_cuts


def run_hedge(
    params: Path, lattice: Path, cuts: Path, out: Path, *, series: Path | None = None, workers: int = 1
) -> dict[str, Any]:
    """Write the positions to hold, the trades that lead there, and the revenue with and without them."""
    case = load_case(params)
    plant = starting_plant(case, params, series)
    prices, policy = read_lattice(lattice), read_cuts(cuts, plant)
    hedge = compute_hedge(plant, prices, policy, case.market, case.hedge, case.futures, seed=case.seed, workers=workers)
    tables = {"positions": hedge.positions, "deltas": hedge.deltas, "trades": hedge.trades, "revenue": hedge.revenue}
    with staged_folder(out) as draft:
        write_rounded(draft, tables)
        write_json(draft / "summary.json", hedge.summary)
    return hedge.summary
