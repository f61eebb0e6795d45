"""`headrace serve`: tomorrow's run and the settlements, each on a cron in the market's time zone."""

import hashlib
import re
import time
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from typing import Any
from uuid import UUID

from prefect import Task, flow, get_run_logger, runtime, serve
from prefect.cache_policies import NO_CACHE
from prefect.client.orchestration import get_client
from prefect.client.schemas.objects import State
from prefect.schedules import Cron
from prefect.states import Cancelled, Completed, Failed
from prefect.types.entrypoint import EntrypointType

from headrace.case.loading import load_case
from headrace.case.model import Case
from headrace.clock import local_day
from headrace.errors import HeadraceError, InputError
from headrace.files.atomic import write_text
from headrace.flows.daily import FLOW, daily_flow
from headrace.flows.day.feeds import fetch_for, has_feeds
from headrace.flows.day.notify import notify
from headrace.flows.day.run import Request, daily_run, handed_over
from headrace.flows.day.time_budget import Gate
from headrace.flows.runtime.server import go_on_without
from headrace.flows.runtime.showing import failed
from headrace.flows.settlement import settlement_flow
from headrace.plant.components import SettledLevel
from headrace.records import outbox
from headrace.records.closing import latest_settlements
from headrace.records.record import day_of, run_tags, runs_until, submission_tags
from headrace.records.setup.case_inputs import named_files
from headrace.records.setup.creation import provide_example
from headrace.records.stages.commands import to_stderr
from headrace.records.workspace import Workspace, require_workspace
from headrace.series.preparing.roles import AFTER_THE_DAY, references
from headrace.solver.deadline import Deadline
from headrace.tasks.closing.observed import NotClearedError

USUAL_RUN_SECONDS = 300.0
"""The time left for the stages after the last look for inputs, until a run of the workspace has shown what it takes."""
SECONDS_TO_FETCH = 120.0
"""The least that a fetch gets, where no deadline binds it."""
DAYS_TO_SETTLE = 14
"""How long a day is settled again whenever its prices or measurements change."""
UNDER_WAY = "scheduled-day"
"""A scratch file that names the day of a scheduled run until that run has ended by itself."""


def _crashed(flow: Any, flow_run: Any, state: State[Any]) -> None:
    """`serve` calls this when a run's process was killed, so that the run itself could tell no one."""
    with suppress(HeadraceError, OSError):
        place = require_workspace(Path(flow_run.parameters["workspace"]))
        outbox.died(place)
        notify(place.root, "a scheduled run died", [state.message or "", "Start `headrace serve` anew to repeat it."])


@flow(name=FLOW, persist_result=False, on_crashed=[_crashed])
def scheduled(workspace: str, day: date | None = None) -> State[Any]:
    """Bid for `day`, by default the day after the one on which the run was due."""
    try:
        place = require_workspace(Path(workspace))
        zone = load_case(place.params).market.timezone
    except (HeadraceError, OSError) as error:
        return _gave_up(Path(workspace), day, error)
    if day is None:
        day = local_day(runtime.flow_run.scheduled_start_time, zone) + timedelta(1)
        if day <= local_day(datetime.now(UTC), zone):
            message = f"This run for {day} starts too late: that day has begun."
            notify(place.root, f"there was no run for {day}", [message])
            return Cancelled(message=message)
    with suppress(OSError):
        write_text(place.scratch / UNDER_WAY, day.isoformat())
    state = _bid(place, day)
    (place.scratch / UNDER_WAY).unlink(missing_ok=True)
    return state


def _bid(workspace: Workspace, day: date) -> State[Any]:
    try:
        fetched = _wait_for_inputs(workspace, day)
        settled = latest_settlements(workspace)
        _settle(workspace, [other for other in days_to_settle(workspace, day - timedelta(1)) if other not in settled])
    except (HeadraceError, OSError) as error:
        return _gave_up(workspace.root, day, error)
    state = None
    try:
        with daily_run(Request(workspace.root, day, unattended=True, fetched=fetched)) as run, handed_over(run):
            try:
                state = daily_flow.fn(workspace.root, day)
            except Exception as error:
                if not run.failure:
                    go_on_without(error)
                    state = Failed(message=f"Prefect failed, and {run.finish().run} went on without it: {error!r}")
            if run.failure:
                raise run.failure
    except (HeadraceError, OSError) as error:
        return state or failed(error)
    assert state
    return state


def _gave_up(folder: Path, day: date | None, error: Exception) -> State[Any]:
    with suppress(HeadraceError, OSError):
        outbox.announce(require_workspace(folder), day, "failed", str(error))
    notify(folder, f"the run for {day or 'tomorrow'} failed", [str(error)])
    return failed(error)


def _wait_for_inputs(workspace: Workspace, day: date) -> tuple[str, ...]:
    """Fetch and look until the inputs will do or there is no more time, and return the last fetch's warnings.

    The workspace stays free between the looks.
    """
    case = load_case(workspace.params)
    until, pause = last_look(workspace, case, day, time.time()), case.production.retry_minutes * 60
    fetched: list[tuple[str, ...]] = [()]

    def inputs() -> State[Any] | None:
        if has_feeds(case):
            gate = Gate(case.production.deadline_for(day, case.market.timezone), case.production.reserve_seconds)
            limit = Deadline(min(gate.limits("fetch").hand_over.at, max(until, time.time() + SECONDS_TO_FETCH)))
            with workspace.locked(limit):
                fetched.append(fetch_for(workspace, day, limit, to_stderr))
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
    return fetched[-1]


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
        later = {name for _, name, role in references(case) if role in AFTER_THE_DAY}
        needed = {name: source for name, source in case.series.items() if name not in later}
        named_files(case.model_copy(update={"series": needed}), workspace.root)
        known = known_series(case, read_case_series(case, workspace.root, bids_only=True), day)
        start_levels(case, known.series, day)
    except InputError as error:
        return str(error)
    return None


@flow(name="headrace-settlements", persist_result=False)
def scheduled_settlements(workspace: str) -> State[Any]:
    """Settle each recent day up to tomorrow whose prices have come, and again those whose measurements have."""
    try:
        place = require_workspace(Path(workspace))
        tomorrow = local_day(datetime.now(UTC), load_case(place.params).market.timezone) + timedelta(1)
        if days := days_to_settle(place, tomorrow):
            with place.locked():  # The prices of a day are known to the bids for the next.
                fetch_for(place, days[-1] + timedelta(1), Deadline(time.time() + 5 * SECONDS_TO_FETCH), to_stderr)
        problems = _settle(place, days)
    except (HeadraceError, OSError) as error:
        problems = [str(error)]
    if problems:
        notify(Path(workspace), "a settlement failed", problems)
        return Failed(message=" ".join(problems), data=HeadraceError(" ".join(problems)))
    return Completed()


def days_to_settle(workspace: Workspace, last: date) -> list[date]:
    """The recent days that were submitted or settled. Where a start level rests on it, every day that has a run."""
    days = {*map(day_of, submission_tags(workspace)), *latest_settlements(workspace)}
    reservoirs = load_case(workspace.params).require_plant().reservoirs.values()
    if any(isinstance(reservoir.start_mm3, SettledLevel) for reservoir in reservoirs):
        days |= set(map(day_of, run_tags(workspace)))
    return sorted(day for day in days if 0 <= (last - day).days < DAYS_TO_SETTLE)


def _settle(workspace: Workspace, days: list[date]) -> list[str]:
    """Settle the days in order, and return what went wrong. Prices that are not due yet are no fault."""
    today, problems = local_day(datetime.now(UTC), load_case(workspace.params).market.timezone), []
    for day in days:
        try:
            settlement_flow.fn(workspace.root, day)
        except Exception as error:  # Nothing here may cost the bids that follow.
            get_run_logger().warning("%s is not settled: %s", day, error)
            if day <= today or not isinstance(error, NotClearedError):
                problems.append(f"{day}: {error}")
    return problems


def serve_workspace(folder: Path) -> None:
    """Deploy the flows to the server that Prefect is connected to, and start their runs until interrupted."""
    workspace = require_workspace(folder)
    case = load_case(workspace.params)
    with workspace.locked():
        provide_example(workspace)
    zone, parameters = case.market.timezone, {"workspace": str(workspace.root)}
    deployments: list[Any] = [
        served.to_deployment(
            deployment_name(workspace),
            schedules=[Cron(cron, timezone=zone)] if cron else [],
            parameters=parameters,
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
        for served, cron in ((scheduled, case.production.cron), (scheduled_settlements, case.production.settle_cron))
    ]
    if day := unfinished_day(workspace, zone):
        to_stderr(f"The run for {day} was stopped before it ended. It starts again.\n")
        deployment: UUID = deployments[0].apply()
        with get_client(sync_client=True) as client:
            client.create_flow_run_from_deployment(deployment, parameters=parameters | {"day": day.isoformat()})
    # Pausing would drop the run that is due while `serve` restarts. This way it starts late.
    serve(*deployments, limit=1, pause_on_shutdown=False, print_starting_message=False)


def unfinished_day(workspace: Workspace, timezone: str) -> date | None:
    """The day of a scheduled run that was stopped or killed, if that day has not begun and its order is not sent."""
    try:
        day = date.fromisoformat((workspace.scratch / UNDER_WAY).read_text())
    except (OSError, ValueError):
        return None
    open_still = day > local_day(datetime.now(UTC), timezone) and day not in map(day_of, submission_tags(workspace))
    return day if open_still else None


def deployment_name(workspace: Workspace) -> str:
    """Two workspaces with the same name must not take over each other's schedule."""
    digest = hashlib.sha256(bytes(workspace.root)).hexdigest()[:6]
    return f"{re.sub(r'[^A-Za-z0-9_.-]+', '-', workspace.root.name)}-{digest}"
