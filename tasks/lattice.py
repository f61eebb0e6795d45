"""The `lattice` stage."""

from pathlib import Path
from typing import Any

import pandas as pd

from headrace.case.loading import load_case
from headrace.files.atomic import staged_folder, write_json
from headrace.files.tables import write_table
from headrace.series.preparing import roles
from headrace.series.store import load_members, load_series
from headrace.uncertainty.lattice.file import write_lattice
from headrace.uncertainty.lattice.fitting import PRICE_DECIMALS, fit_lattice
from headrace.uncertainty.prices.quoted_curve import make_curve

_READ = (roles.PRICE, roles.FORECAST, roles.FORWARD_CURVE, roles.RESERVE_PRICE, roles.INFLOW, roles.INFLOW_FORECAST)


def run_lattice(params: Path, series: Path, out: Path) -> dict[str, Any]:
    """Write the lattice and its mean price, from the folder that `ingest` wrote."""
    case = load_case(params)
    known = {name: load_series(series, name) for _, name, role in roles.references(case) if role in _READ}
    known |= {key: member for name in known for key, member in load_members(series, name).items()}
    quoted = make_curve(case, params.parent, known) if case.futures.quotes_file else None
    fitted = fit_lattice(case, known, quoted.price_eur_mwh if quoted else None)
    fitted.summary["warnings"] += quoted.summary["warnings"] if quoted else []
    curve = pd.DataFrame({"time": fitted.curve.index, "price_eur_mwh": fitted.curve.to_numpy().round(PRICE_DECIMALS)})
    with staged_folder(out) as draft:
        write_lattice(draft / "lattice.json", fitted.lattice)
        write_table(draft / "forward_curve.csv", curve)
        write_json(draft / "summary.json", fitted.summary)
    return fitted.summary
