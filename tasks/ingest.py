"""The `ingest` stage: a case's files in, the series that are known for its delivery day out."""

from pathlib import Path
from typing import Any

from headrace.case.loading import load_case
from headrace.errors import InputError
from headrace.files.atomic import staged_folder, write_json
from headrace.series.preparing.ingest import known_series, read_case_series, start_levels
from headrace.series.store import save_series


def run_ingest(params: Path, out: Path) -> dict[str, Any]:
    """Write one Parquet file per series, and a summary of its gaps and repairs."""
    case = load_case(params)
    records = read_case_series(case, params.parent)
    if not records:
        raise InputError(f"{params} lists no `series`. Add them, as in `series: {{spot: {{file: prices.csv}}}}`.")
    known = known_series(case, records, case.delivery_day)
    if case.plant:
        start_levels(case, known.series, case.delivery_day)
    with staged_folder(out) as draft:
        for name, series in known.series.items():
            save_series(draft, name, series)
        write_json(draft / "summary.json", known.summary)
    return known.summary
