"""`headrace serve`: the daily flow for tomorrow, on a cron in the market's time zone."""

import hashlib
import re
import time
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from typing import Any

from prefect import Task, flow, get_run_logger, runtime
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State
from prefect.schedules import Cron
from prefect.states import Cancelled, Failed
from prefect.types.entrypoint import EntrypointType

from headrace.case.loading import load_case
from headrace.case.model import Case
from headrace.clock import local_day
from headrace.errors import HeadraceError, InputError
from headrace.flows.daily import FLOW
from headrace.flows.day.run import Request, daily_run
from headrace.flows.runtime.steps import conduct
from headrace.records.record import runs_until
from headrace.records.setup.case_inputs import named_files
from headrace.records.setup.creation import provide_example
from headrace.records.workspace import Workspace, require_workspace

USUAL_RUN_SECONDS = 300.0
"""The time left for the stages after the last look for inputs, until a run of the workspace has shown what it takes."""


@flow(name=FLOW, persist_result=False)
def scheduled(workspace: str, day: date | None = None) -> State[Any]:
    """Bid for `day`, by default the day after the one on which the run was due."""
    failures: list[BaseException] = []
    try:
        place = require_workspace(Path(workspace))
        if day is None:
            zone = load_case(place.params).market.timezone
            day = local_day(runtime.flow_run.scheduled_start_time, zone) + timedelta(1)
            if day <= local_day(datetime.now(UTC), zone):
                return Cancelled(message=f"This run for {day} starts too late: that day has begun.")
        _wait_for_inputs(place, day)
        with daily_run(Request(place.root, day, unattended=True)) as run:
            state = conduct(run, (), failures)
            if failures:
                raise failures[0]
            return state
    except (HeadraceError, OSError) as error:
        get_run_logger().error("%s", error)
        return Failed(message=str(error))


def _wait_for_inputs(workspace: Workspace, day: date) -> None:
    """Return when the inputs will do, or when there is no more time. The workspace stays free meanwhile."""
    case = load_case(workspace.params)
    until, pause = last_look(workspace, case, day, time.time()), case.production.retry_minutes * 60

    def inputs() -> State[Any] | None:
        if problem := problem_with_inputs(workspace, day):
            get_run_logger().warning("%s", problem)
            return Failed(message=problem)
        return None

    waiting = Task(
        inputs,
        name="inputs",
        task_run_name="inputs",
        cache_policy=NO_CACHE,
        retries=int(max(until - time.time(), 0) // pause),
        retry_delay_seconds=pause,
        retry_condition_fn=lambda task, task_run, state: time.time() + pause < until,
    )
    waiting(return_state=True)


def last_look(workspace: Workspace, case: Case, day: date, now: float) -> float:
    """The time after which a run stops waiting for inputs, in seconds since the epoch."""
    settings = case.production
    until = now + settings.wait_minutes * 60
    if (deadline := settings.deadline_for(day, case.market.timezone)) is None:
        return until
    recent = zip(range(14), runs_until(workspace, day), strict=False)
    took = max(((run.finished - run.started).total_seconds() for _, run in recent), default=USUAL_RUN_SECONDS)
    return min(until, deadline.timestamp() - settings.reserve_seconds - 2 * took)


def problem_with_inputs(workspace: Workspace, day: date) -> str | None:
    """Why a run for a day would refuse the files as they are now."""
    from headrace.series.preparing.ingest import known_series, read_case_series, start_levels

    try:
        case = load_case(workspace.params).model_copy(update={"delivery_day": day})
        named_files(case, workspace.root)
        known = known_series(case, read_case_series(case, workspace.root), day)
        start_levels(case, known.series, day)
    except InputError as error:
        return str(error)
    return None


def serve_workspace(folder: Path) -> None:
    """Deploy the flow to the server that Prefect is connected to, and start its runs until interrupted."""
    workspace = require_workspace(folder)
    case = load_case(workspace.params)
    with workspace.locked():
        provide_example(workspace)
    scheduled.serve(
        name=deployment_name(workspace),
        schedule=Cron(case.production.cron, timezone=case.market.timezone),
        parameters={"workspace": str(workspace.root)},
        entrypoint_type=EntrypointType.MODULE_PATH,
        limit=1,
        # Pausing would drop the run that is due while `serve` restarts. This way it starts late.
        pause_on_shutdown=False,
        print_starting_message=False,
    )


def deployment_name(workspace: Workspace) -> str:
    """Two workspaces with the same name must not take over each other's schedule."""
    digest = hashlib.sha256(bytes(workspace.root)).hexdigest()[:6]
    return f"{re.sub(r'[^A-Za-z0-9_.-]+', '-', workspace.root.name)}-{digest}"
