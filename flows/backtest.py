"""The backtest as a Prefect flow: roll through the days on workers, then write and version the results."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from headrace.backtest.journal import Journal
from headrace.backtest.rolling import History
from headrace.backtest.run import Backtest, backtest
from headrace.errors import HeadraceError, InputError
from headrace.flows.runtime.cluster import Cluster, open_cluster
from headrace.flows.runtime.server import prefect_session
from headrace.records.stages.environment import code_hash
from headrace.records.storage.versioning import record_artifacts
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


def run_backtest(
    folder: Path, first: date, last: date, *, workers: int = 1, dask: str | None = None, direct: bool = False
) -> BacktestRun:
    """Backtest a workspace's case from one delivery day to another, going on from an interrupted run of the same.

    `direct` does it without Prefect. The results are the same bytes on local processes and on a Dask cluster.
    """
    workspace = require_workspace(folder)
    history, code = read_history(workspace.params, first, last), code_hash(["headrace.backtest.rolling"])
    try:
        lock = FileLock(workspace.scratch / "backtest.lock").acquire(blocking=False)
    except Timeout:
        raise HeadraceError(f"Another backtest is running in {folder}. Wait for it, or stop it.") from None
    with lock:
        journal = Journal.open(workspace.scratch / "backtest", history, code)
        with open_cluster(dask, workers, direct=direct) as cluster:
            result = backtest(history, journal, cluster.map) if direct else _in_flow(history, journal, cluster)
        out = workspace.data / "backtest"
        with workspace.locked():
            write_backtest(history, result, out)
            if not _still_current(history, workspace.params, first, last):
                raise HeadraceError(
                    f"{workspace.params} or its series changed while the backtest ran. {out} holds the results for "
                    "the earlier inputs, but they are not versioned. Run the backtest again."
                )
            return BacktestRun(out, record_artifacts(workspace, out, "backtest"), result.summary)


def _in_flow(history: History, journal: Journal, cluster: Cluster) -> Backtest:
    with prefect_session():
        from prefect import flow

        @flow(name=FLOW, flow_run_name=f"backtest from {history.realised.days.first}", persist_result=False)
        def roll() -> Backtest:
            return backtest(history, journal, cluster.map)

        return roll()


def _still_current(history: History, params: Path, first: date, last: date) -> bool:
    try:
        return read_history(params, first, last).digest == history.digest
    except InputError:
        return False
