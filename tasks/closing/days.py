"""The settled days of a workspace, as a table and a page. Both come from the records alone."""

import json
from pathlib import Path
from typing import Any

import pandas as pd

from headrace.case.loading import load_case
from headrace.errors import HeadraceError
from headrace.files.tables import write_table
from headrace.records.closing import latest_settlements, settled_file
from headrace.records.record import read_records
from headrace.records.storage.objects import Store
from headrace.records.workspace import SETTLEMENT, Workspace
from headrace.report.settled_days import write_settled_days
from headrace.tasks.bid_inputs import rounded

BANDED = ("mean_price_eur_mwh", "committed_mwh", "day_ahead_eur")


def write_days(workspace: Workspace, store: Store) -> Path:
    """Write `days.csv` and `report.html`, from the latest settlement of each day. Return the page."""
    rows, unreadable, warnings = [], [], []
    for record in read_records(workspace, list(latest_settlements(workspace).values())):
        try:
            if isinstance(record, HeadraceError):
                raise record
            summary = json.loads(settled_file(store, record, "summary.json").read_bytes())
        except HeadraceError as error:
            unreadable.append(f"A day is left out. {error}")
            continue
        rows.append(_row(record.run, summary))
        warnings = [f"{record.delivery_day}: {warning}" for warning in summary["warnings"]]
    days, folder = pd.DataFrame(rows), workspace.root / SETTLEMENT
    write_table(folder / "days.csv", rounded(days))
    write_settled_days(folder / "report.html", load_case(workspace.params), days, [*unreadable, *warnings])
    return folder / "report.html"


def _row(tag: str, summary: dict[str, Any]) -> dict[str, Any]:
    row = {"date": summary["delivery_day"], "settlement": tag}
    others = ("format", "delivery_day")
    row |= {key: value for key, value in summary.items() if key not in others and not isinstance(value, dict | list)}
    for name in BANDED:
        band = summary["expected"][name]
        row |= {
            f"{prefix}_{name}": band[key] for prefix, key in (("expected", "mean"), ("low", "low"), ("high", "high"))
        }
        row[f"held_{name}"] = band["held"]
    row["prices_held_share"] = summary["expected"]["prices_held_share"]
    for term in ("start", "correction", "end"):
        row |= {f"{term}_{lake}_mm3": volume for lake, volume in summary[f"{term}_mm3"].items()}
    return row
