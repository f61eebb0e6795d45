"""The `report` stage."""

from pathlib import Path
from typing import Any

from headrace.case.loading import load_case
from headrace.files.atomic import staged_folder, write_json
from headrace.report.daily.results import Results
from headrace.report.daily.sections import write_report
from headrace.tasks.inputs import starting_plant


def run_report(params: Path, data: Path, out: Path) -> dict[str, Any]:
    """Write `report.html` from the stages' folders in `data`. Its summary gathers their warnings."""
    case, series = load_case(params), data / "series"
    results = Results(case, starting_plant(case, params, series if series.is_dir() else None), data)
    summary = {"format": 1, "submit": results.method, "warnings": results.warnings}
    with staged_folder(out) as draft:
        write_report(draft / "report.html", results)
        write_json(draft / "summary.json", summary)
    return summary
