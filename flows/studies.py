"""A study as a Prefect flow: prepare once, measure each variant on a worker, then write and version the results."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from headrace.errors import HeadraceError, InputError
from headrace.flows.runtime.cluster import Cluster, open_cluster
from headrace.flows.runtime.server import prefect_session
from headrace.records.storage.versioning import record_artifacts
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


def run_study(name: str, folder: Path, *, workers: int = 1, dask: str | None = None, direct: bool = False) -> StudyRun:
    """Run a study on a workspace's case, on local processes or on the Dask cluster at an address, and version it.

    `direct` does it without Prefect. The results are the same bytes in every way.
    """
    study, workspace = find_study(name), require_workspace(folder)
    inputs = read_inputs(workspace.params)
    with open_cluster(dask, workers, direct=direct) as cluster:
        rows = (_measure if direct else _measure_in_flow)(name, study, inputs, cluster)
    out, timings = workspace.data / "studies" / name, workspace.data / "studies" / "timings" / f"{name}.csv"
    with workspace.locked():
        write_study(study, inputs, rows, out, timings)
        if not _still_current(inputs, workspace.params):
            raise HeadraceError(
                f"{workspace.params} or its series changed while the study ran. {out} holds the results for the "
                "earlier inputs, but they are not versioned. Run the study again."
            )
        return StudyRun(out, timings, record_artifacts(workspace, out, f"study/{name}"), inputs.warnings)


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


def _measure_in_flow(name: str, study: Study[Any, Any], inputs: StudyInputs, cluster: Cluster) -> list[Row]:
    with prefect_session():
        from prefect import flow

        @flow(name=FLOW, flow_run_name=f"study {name}", persist_result=False)
        def measure() -> list[Row]:
            return _measure(name, study, inputs, cluster)

        return measure()


def _still_current(inputs: StudyInputs, params: Path) -> bool:
    try:
        return inputs.equals(read_inputs(params))
    except InputError:
        return False
