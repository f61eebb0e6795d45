"""The `report` stage."""

from pathlib import Path
from typing import Any

from headrace.case.loading import load_case
from headrace.files.atomic import staged_folder, write_json
from headrace.files.tables import write_table
from headrace.report.daily.key_figures import key_figures
from headrace.report.daily.plot_tables import PLOTS, plot_tables
from headrace.report.daily.results import Results
from headrace.report.daily.sections import write_report
from headrace.tasks.inputs import starting_plant


def run_report(params: Path, data: Path, out: Path) -> dict[str, Any]:
    """Write `report.html` from the stages' folders in `data`. Its summary gathers their warnings.

    Beside it go what DVC shows: `key_figures.json`, and the tables in `plots/`.
    """
    case, series = load_case(params), data / "series"
    results = Results(case, starting_plant(case, params, series if series.is_dir() else None), data)
    summary = {"format": 1, "submit": results.method, "warnings": results.warnings}
    tables = plot_tables(results)
    with staged_folder(out) as draft:
        write_report(draft / "report.html", results)
        write_json(draft / "summary.json", summary)
        write_json(draft / "key_figures.json", key_figures(results))
        for name, table in tables.items():
            write_table(draft / "plots" / name, table)
    for name in PLOTS.keys() - tables.keys():  # An earlier run's plot must not pass for this one's.
        (out / "plots" / name).unlink(missing_ok=True)
    return summary
