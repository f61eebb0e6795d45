"""The files of a study: its inputs from a case, and its table, page and timings."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from headrace.case.loading import load_case
from headrace.case.model import Case
from headrace.errors import HeadraceError
from headrace.files.atomic import staged_folder, write_json
from headrace.files.tables import write_table
from headrace.report.page import Notice, Part, write_page
from headrace.report.studies.page import draw_study
from headrace.report.wording import SYNTHETIC, heading_of
from headrace.series.preparing.ingest import ingest
from headrace.studies.study import Context, Row, Study, Variant
from headrace.tasks.inputs import starting_plant

TIMING_SUFFIX = "_seconds"


@dataclass(frozen=True)
class StudyInputs:
    case: Case
    """With every start level as a number."""
    series: dict[str, "pd.Series[float]"]
    warnings: list[str]

    def equals(self, other: "StudyInputs") -> bool:
        return self.case == other.case and all(own.equals(other.series[name]) for name, own in self.series.items())


def read_inputs(params: Path) -> StudyInputs:
    """The case, and its series as they are known on its delivery day."""
    case = load_case(params)
    known = ingest(case, params.parent)
    if case.plant:
        case = case.model_copy(update={"plant": starting_plant(case, params)})
    if quotes := case.futures.quotes_file:  # A study has no workspace to find the file in.
        futures = case.futures.model_copy(update={"quotes_file": str(params.parent.resolve() / quotes)})
        case = case.model_copy(update={"futures": futures})
    return StudyInputs(case, known.series, known.summary["warnings"])


def measure_variant(shared: tuple[Study[Context, Variant], Context], variant: Variant) -> list[Row]:
    """A variant's rows, each with the CPU time that the whole variant took."""
    study, context = shared
    began = time.process_time()
    rows = study.measure(context, variant)
    return [row | {f"variant_cpu{TIMING_SUFFIX}": time.process_time() - began} for row in rows]


def write_study(study: Study[Any, Any], inputs: StudyInputs, rows: Sequence[Row], out: Path, timings: Path) -> None:
    """Write `table.csv`, `study.html` and `summary.json` to a folder, and the table with its timings to a file."""
    if not rows:
        raise HeadraceError(f"The study has nothing to measure on this case: {study.title}.")
    timed = pd.DataFrame(rows)
    table = timed[[name for name in timed.columns if not name.endswith(TIMING_SUFFIX)]]
    case = inputs.case
    summary = {"format": 1, "title": study.title, "rows": len(table), "synthetic": case.synthetic}
    with staged_folder(out) as draft:
        write_table(draft / "table.csv", table)
        write_page(draft / "study.html", study.title, _parts(study, inputs, table), subtitle=case.title or "")
        write_json(draft / "summary.json", summary | {"warnings": inputs.warnings})
    write_table(timings, timed)


def _parts(study: Study[Any, Any], inputs: StudyInputs, table: pd.DataFrame) -> list[Part]:
    parts: list[Part] = [study.description] if study.description else []
    if inputs.case.synthetic:
        parts.append(SYNTHETIC)
    if inputs.warnings:
        parts.append(Notice("Warnings", inputs.warnings))
    return [*parts, *draw_study(study, table), table.rename(columns=heading_of)]
