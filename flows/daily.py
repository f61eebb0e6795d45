"""The daily run as a Prefect flow, with a task for each stage of the workspace's `dvc.yaml`. As Headrace writes it:

    fetch ─ ingest ─┬─ scenarios ──────────────┬─ bid ─┬─ orders ───┬─ report ─ record
                    └─ lattice ─ water-values ─┤       └─ evaluate ─┤
                                               └─ hedge ────────────┘

`fetch` runs where a series has a feed. If `bid` or `orders` gives no result, a task `fallback` bids at marginal cost.
"""

from datetime import date, datetime
from pathlib import Path
from typing import Any

from prefect import flow, runtime
from prefect.client.schemas.objects import State

from headrace.errors import HeadraceError
from headrace.flows.day.launch import run_day
from headrace.flows.day.run import Request, daily_run
from headrace.flows.runtime.showing import end_of, failed, name_of_run, publish
from headrace.flows.runtime.steps import StageTasks

__all__ = ["FLOW", "daily_flow", "run_day"]

FLOW = "headrace-daily"


@flow(name=FLOW, flow_run_name=name_of_run, persist_result=False)
def daily_flow(
    workspace: Path, day: date | None = None, deadline: datetime | None = None, unattended: bool | None = None
) -> State[Any]:
    """Compute a day's water values, bids and hedge, and record the run.

    The result is the `RunRecord`. A run that is not complete ends as Failed, and a plain call then raises.

    Args:
        workspace: The folder that `headrace init` made.
        day: The delivery day. Without it, the case's `delivery_day`.
        deadline: When to have ended. Without it, `production.deadline`.
        unattended: Fall back on bad inputs, and notify. Without it, whether a deployment started the run.
    """
    unattended = runtime.deployment.id is not None if unattended is None else unattended
    try:
        with daily_run(Request(Path(workspace), day, deadline, unattended)) as run:
            tasks = StageTasks(run)
            while step := tasks.upcoming:
                tasks.take(step, wait_for=step.after)
            record = run.finish()
            publish(run.workspace, record)
    except (HeadraceError, OSError) as error:
        return failed(error)
    return end_of(record)
