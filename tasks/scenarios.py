"""The `scenarios` stage."""

from pathlib import Path
from typing import Any

from headrace.case.loading import load_case
from headrace.files.atomic import staged_folder, write_json
from headrace.series.preparing import roles
from headrace.series.store import load_members, load_series
from headrace.uncertainty.scenarios.fitting import make_scenarios
from headrace.uncertainty.scenarios.table import write_scenarios

_READ = (roles.PRICE, roles.FORECAST, roles.INFLOW, roles.INFLOW_FORECAST)


def run_scenarios(params: Path, series: Path, out: Path) -> dict[str, Any]:
    """Write the full, reduced and test sets, from the folder that `ingest` wrote."""
    case = load_case(params)
    known = {name: load_series(series, name) for _, name, role in roles.references(case) if role in _READ}
    known |= {key: member for name in known for key, member in load_members(series, name).items()}
    sets = make_scenarios(case, known)
    with staged_folder(out) as draft:
        for name, scenarios in (("full", sets.full), ("reduced", sets.reduced), ("test", sets.test)):
            write_scenarios(draft / f"{name}.parquet", scenarios)
        write_json(draft / "summary.json", sets.summary)
    return sets.summary
