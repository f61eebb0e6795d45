"""A study as a Prefect flow: prepare once, measure each variant on a worker, then write and version the results."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from prefect import flow

from headrace.flows.runtime.analysis import write_and_version
from headrace.flows.runtime.cluster import Cluster, open_cluster
from headrace.flows.runtime.server import call_flow
from headrace.flows.runtime.steps import in_flow
from headrace.records.workspace import require_workspace
from headrace.solver.progress import progress
from headrace.studies.catalog import find_study
from headrace.studies.study import Row, Study
from headrace.tasks.analyses.study import StudyInputs, measure_variant, read_inputs, write_study

FLOW = "headrace-study"


@dataclass(frozen=True)
class StudyRun:
    folder: Path
    """Holds `table.csv`, `study.html` and `summary.json`."""
    timings: Path
    tag: str
    """The git tag under which the folder, the case file and the raw inputs are kept."""
    warnings: list[str]


@flow(name=FLOW, flow_run_name="study {name}", persist_result=False)
def study_flow(workspace: Path, name: str, workers: int = 1, dask: str | None = None) -> StudyRun:
    """Run a study on a workspace's case, and version it.

    The results are the same bytes on `workers` local processes and on the Dask cluster at the address `dask`.
    """
    study, place = find_study(name), require_workspace(workspace)
    inputs = read_inputs(place.params)
    with open_cluster(dask, workers, direct=not in_flow()) as cluster:
        rows = _measure(name, study, inputs, cluster)
    out, timings = place.data / "studies" / name, place.data / "studies" / "timings" / f"{name}.csv"
    tag = write_and_version(
        place,
        out,
        f"study/{name}",
        write=lambda: write_study(study, inputs, rows, out, timings),
        unchanged=lambda: inputs.equals(read_inputs(place.params)),
    )
    return StudyRun(out, timings, tag, inputs.warnings)


def run_study(name: str, folder: Path, *, workers: int = 1, dask: str | None = None, direct: bool = False) -> StudyRun:
    """Run `study_flow`, with a server for its duration if there is none. `direct` does it without Prefect."""
    find_study(name)
    workspace = require_workspace(folder)
    check = partial(read_inputs, workspace.params)
    run: StudyRun = call_flow(study_flow, workspace.root, name, workers, dask, direct=direct, check=check)
    return run


def _measure(name: str, study: Study[Any, Any], inputs: StudyInputs, cluster: Cluster) -> list[Row]:
    context = study.prepare(inputs.case, inputs.series)
    variants = study.variants(context)
    names = [f"{name} variant {number} of {len(variants)}" for number in range(1, len(variants) + 1)]
    rows: list[Row] = []
    with progress(f"Study {name}", len(variants)) as advance:
        for measured in cluster.map(measure_variant, (study, context), variants, names):
            rows += measured
            advance(f"of {len(variants)} variants")
    return rows
