"""`headrace serve`, on toy stages and a real server."""

import json
import os
import shutil
import signal
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from prefect import runtime

from headrace.case.loading import load_case
from headrace.flows.schedule import deployment_name, last_look, problem_with_inputs, scheduled, unfinished_day
from headrace.records.record import find_run, run_tags
from headrace.records.workspace import Workspace
from tests.flows.builders import flow_runs, logs_of, task_states
from tests.records.builders import DAY, STAGES, edit, hook, start, tiny_workspace, wait_for, write_case

pytestmark = pytest.mark.xdist_group("prefect")
OSLO = ZoneInfo("Europe/Oslo")


def test_a_scheduled_run_fires_waits_for_late_inputs_and_is_repeated_if_serve_is_stopped(toy, prefect, tmp_path):
    edit(toy / "params.yaml", "seed: 1", 'seed: 1\nproduction: {cron: "* * * * *", retry_minutes: 0.05}')
    fresh = write_case(tmp_path / "fresh", 10, 10, datetime.now(OSLO).date()).parent

    def waiting():
        begun = [run for run in flow_runs(prefect, toy) if run.state.is_running()]
        return next((run for run in begun if any("It is stale" in line for line in logs_of(prefect, run))), None)

    def serve():
        with (tmp_path / "serve.log").open("a") as log:
            return start("serve", toy, stdout=log, env=os.environ | {"PREFECT_RUNNER_POLL_FREQUENCY": "2"})

    def stop(server):
        server.send_signal(signal.SIGTERM)
        server.wait(120)

    hook(toy, "bid", "touch bidding; sleep 600")
    server = serve()
    try:
        run = wait_for(waiting, 300, pause=1)
        assert run_tags(Workspace(toy)) == ["run/2024-10-10/1"]
        for name in ("prices.csv", "river.csv"):
            shutil.move(fresh / name, toy / "data/raw" / name)
        wait_for((toy / "bidding").exists)
    finally:
        stop(server)
    assert (run.auto_scheduled, run_tags(Workspace(toy))) == (True, ["run/2024-10-10/1"])
    (schedule,) = prefect.read_deployment(run.deployment_id).schedules
    assert (schedule.schedule.timezone, schedule.active) == ("Europe/Oslo", True), "a restart must lose no run"
    settling = prefect.read_deployment_by_name(f"headrace-settlements/{deployment_name(Workspace(toy))}")
    assert [schedule.schedule.cron for schedule in settling.schedules] == ["30 13,18 * * *"]

    # From here on the cron does not fire, so only the restart can bring the day's bids.
    for other in flow_runs(prefect, toy):
        if other.state.is_scheduled():
            prefect.delete_flow_run(other.id)
    edit(toy / "params.yaml", '"* * * * *"', '"0 0 29 2 *"')
    server = serve()
    try:
        (again,) = wait_for(lambda: [one for one in flow_runs(prefect, toy) if one.state.is_completed()], 300, pause=1)
    finally:
        stop(server)
    tomorrow = run.expected_start_time.astimezone(OSLO).date() + timedelta(1)
    assert task_states(prefect, again, len(STAGES) + 2).keys() == {"inputs", *STAGES, "record"}
    record = find_run(Workspace(toy), f"{tomorrow}/1")
    assert (record.status, record.unattended) == ("complete", True)
    assert json.loads((toy / f"outbox/{tomorrow}/status.json").read_text())["delivery_day"] == str(tomorrow)
    assert unfinished_day(Workspace(toy), "Europe/Oslo") is None


def test_a_run_that_was_due_yesterday_is_cancelled(toy, prefect, monkeypatch):
    due = datetime.now(UTC) - timedelta(2)
    monkeypatch.setitem(runtime.flow_run.FIELDS, "scheduled_start_time", lambda: due)
    assert scheduled(str(toy), return_state=True).is_cancelled()
    assert run_tags(Workspace(toy)) == ["run/2024-10-10/1"]


def test_inputs_are_late_when_a_run_would_refuse_them(tmp_path):
    workspace = Workspace(tiny_workspace(tmp_path))
    assert problem_with_inputs(workspace, DAY + timedelta(5)) is None
    assert "series.spot (data/raw/prices.csv): It is stale" in problem_with_inputs(workspace, DAY + timedelta(6))


def test_the_wait_for_inputs_leaves_time_for_the_run(toy):
    edit(toy / "params.yaml", "seed: 1", 'production: {deadline: "11:30", reserve_seconds: 60, wait_minutes: 90}')
    workspace, case = Workspace(toy), load_case(toy / "params.yaml")
    record = find_run(workspace, str(DAY))
    took = (record.finished - record.started).total_seconds()
    nine = datetime(2024, 10, 9, 9, tzinfo=OSLO).timestamp()
    assert last_look(workspace, case, DAY, nine) == nine + 90 * 60
    assert last_look(workspace, case, DAY, nine + 7200) == pytest.approx(nine + 149 * 60 - 2 * took, abs=1e-3)
