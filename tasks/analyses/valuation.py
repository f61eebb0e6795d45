"""The `valuation` command."""

from pathlib import Path
from typing import Any

from headrace.case.loading import load_case
from headrace.files.atomic import staged_folder, write_json
from headrace.files.tables import write_table
from headrace.report.analyses.page import write_analysis
from headrace.report.analyses.valuation import valuation_parts
from headrace.tasks.inputs import starting_plant
from headrace.uncertainty.lattice.file import read_lattice
from headrace.valuation.investment import value_plant


def run_valuation(
    params: Path, lattice: Path, out: Path, *, series: Path | None = None, workers: int = 1
) -> dict[str, Any]:
    """Write the revenue of each year of operation, and the measures of the investment."""
    case = load_case(params)
    files = {year: prices.lattice_file for year, prices in case.valuation.price_years.items()}
    valuation = value_plant(
        starting_plant(case, params, series),
        read_lattice(lattice),
        case.valuation,
        case.water_values,
        case.market,
        own_lattices={year: read_lattice(params.parent / file) for year, file in files.items() if file},
        seed=case.seed,
        workers=workers,
    )
    summary = {"format": 1, **valuation.summary}
    with staged_folder(out) as draft:
        write_table(draft / "years.csv", valuation.years)
        write_analysis(draft / "valuation.html", "Valuation", case, summary["warnings"], valuation_parts(valuation))
        write_json(draft / "summary.json", summary)
    return summary
