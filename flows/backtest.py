"""The backtest as a Prefect flow: roll through the days on workers, then write and version the results."""

from dataclasses import dataclass
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout
from prefect import flow

from headrace.backtest.journal import Journal
from headrace.backtest.run import backtest
from headrace.errors import HeadraceError
from headrace.flows.runtime.analysis import write_and_version
from headrace.flows.runtime.cluster import open_cluster
from headrace.flows.runtime.server import call_flow
from headrace.flows.runtime.steps import in_flow
from headrace.records.stages.environment import code_hash
from headrace.records.workspace import require_workspace
from headrace.tasks.analyses.backtest import read_history, write_backtest

FLOW = "headrace-backtest"


@dataclass(frozen=True)
class BacktestRun:
    folder: Path
    """Holds `days.csv`, `periods.parquet`, `report.html` and `summary.json`."""
    tag: str
    """The git tag under which the folder, the case file and the raw inputs are kept."""
    summary: dict[str, Any]


@flow(name=FLOW, flow_run_name="backtest from {first}", persist_result=False)
def backtest_flow(workspace: Path, first: date, last: date, workers: int = 1, dask: str | None = None) -> BacktestRun:
    """Backtest a workspace's case from one delivery day to another, going on from an interrupted run of the same.

    The results are the same bytes on `workers` local processes and on the Dask cluster at the address `dask`.
    """
    place = require_workspace(workspace)
    history, code = read_history(place.params, first, last), code_hash(["headrace.backtest.rolling"])
    try:
        lock = FileLock(place.scratch / "backtest.lock").acquire(blocking=False)
    except Timeout:
        raise HeadraceError(f"Another backtest is running in {workspace}. Wait for it, or stop it.") from None
    with lock:
        journal = Journal.open(place.scratch / "backtest", history, code)
        with open_cluster(dask, workers, direct=not in_flow()) as cluster:
            result = backtest(history, journal, cluster.map)
        out = place.data / "backtest"
        tag = write_and_version(
            place,
            out,
            "backtest",
            write=lambda: write_backtest(history, result, out),
            unchanged=lambda: read_history(place.params, first, last).digest == history.digest,
        )
    return BacktestRun(out, tag, result.summary)


def run_backtest(
    folder: Path, first: date, last: date, *, workers: int = 1, dask: str | None = None, direct: bool = False
) -> BacktestRun:
    """Run `backtest_flow`, with a server for its duration if there is none. `direct` does it without Prefect."""
    workspace = require_workspace(folder)
    arguments, check = (
        (workspace.root, first, last, workers, dask),
        partial(read_history, workspace.params, first, last),
    )
    run: BacktestRun = call_flow(backtest_flow, *arguments, direct=direct, check=check)
    return run
