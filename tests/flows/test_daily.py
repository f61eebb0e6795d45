"""`headrace run` as Prefect sees it, on toy stages and a real server."""

import json
import os
import re
import socket
import subprocess
import sys
from concurrent.futures import Future
from contextlib import nullcontext
from datetime import timedelta
from pathlib import Path

import pytest
from prefect import flow

from headrace.errors import InputError
from headrace.flows.daily import daily_flow
from headrace.flows.day.launch import run_day
from headrace.flows.runtime.showing import NotCompleteError
from headrace.records.record import find_run
from headrace.records.workspace import Workspace
from tests.flows.builders import edges, events_of, flow_runs, logs_of, task_states
from tests.records.builders import DAY, NEXT_DAY, STAGES, calls, contents, edit, hook, start, wait_for
from tests.series.feeds.mock_services import KEYS, mock_services, throttled

pytestmark = pytest.mark.xdist_group("prefect")


def test_prefect_shows_each_stage_with_its_log_and_the_bids(toy, headrace, prefect):
    hook(toy, "bid", "echo 'halfway through {the} 100%s bids'")
    done = headrace("run", toy, "--day", NEXT_DAY)
    assert (done.returncode, "without Prefect" in done.stderr) == (0, False), done.stderr
    assert calls(toy) == STAGES
    (run,) = flow_runs(prefect, toy)
    assert (run.name, run.state_name, run.state.message) == ("bids for 2024-10-11", "Completed", "run/2024-10-11/1.")
    assert task_states(prefect, run, len(STAGES) + 1) == dict.fromkeys([*STAGES, "record"], "Completed")
    assert edges(prefect, run) == {
        "ingest": set(),
        "scenarios": {"ingest"},
        "lattice": {"ingest"},
        "water-values": {"ingest", "lattice"},
        "bid": {"ingest", "scenarios", "water-values"},
        "orders": {"ingest", "scenarios", "bid"},
        "evaluate": {"ingest", "scenarios", "water-values", "bid"},
        "hedge": {"ingest", "lattice", "water-values"},
        "report": set(STAGES) - {"report"},
        "record": {"report"},
    }
    wait_for(lambda: "halfway through {the} 100%s bids" in logs_of(prefect, run))
    artifacts = {artifact.key: artifact.data for artifact in prefect.read_artifacts() if artifact.flow_run_id == run.id}
    assert "run: run/2024-10-11/1" in artifacts["headrace-key-figures"]
    assert json.loads(artifacts["headrace-bids"]) == [
        {"time": "2024-10-11T10:00:00Z", "price_eur_mwh": 20, "volume_mw": 0},
        {"time": "2024-10-11T10:00:00Z", "price_eur_mwh": 30, "volume_mw": 4},
    ]


def test_a_run_that_is_not_complete_fails_in_prefect(toy, headrace, prefect):
    hook(toy, "hedge", "echo 'out of luck'; exit 1")
    assert headrace("run", toy, "--day", NEXT_DAY).returncode == 1
    (run,) = flow_runs(prefect, toy)
    assert run.state.message == "run/2024-10-11/1: incomplete. The stage hedge gave no result: out of luck."
    states = task_states(prefect, run, len(STAGES) + 1)
    assert (states["hedge"], states["report"], "hedge" in edges(prefect, run)["report"]) == (
        "Failed",
        "Completed",
        True,
    )
    wait_for(lambda: {"prefect.flow-run.Failed", "headrace.run.incomplete"} <= events_of(prefect, run), pause=0.5)


def test_fetching_is_the_first_task_and_a_service_in_trouble_is_a_warning(toy, prefect, monkeypatch):
    for variable, key in (KEYS | {"no_proxy": "127.0.0.1"}).items():
        monkeypatch.setenv(variable, key)
    with mock_services() as services:
        services.publish(DAY - timedelta(9), DAY)
        services.troubles["entsoe"].append(throttled("600"))
        where = f"url: '{services.url}', since: 2024-10-01"
        feeds = [
            f"  other: {{file: data/raw/other.csv, feed: {{source: entsoe, area: NO2, {where}}}}}",
            f"  creek: {{file: data/raw/creek.csv, feed: {{source: hydapi, station: 62.5.0, {where}}}}}",
        ]
        edit(toy / "params.yaml", "series:\n", "\n".join(["series:", *feeds, ""]))
        record = daily_flow(toy, NEXT_DAY)
    assert ("data/raw/creek.csv" in record.inputs, "ENTSO-E" in " ".join(record.warnings)) == (True, True)
    (run,) = flow_runs(prefect, toy)
    task_states(prefect, run, len(STAGES) + 2)
    assert (edges(prefect, run)["fetch"], edges(prefect, run)["ingest"]) == (set(), {"fetch"})


def test_a_flow_of_the_user_s_own_calls_the_daily_flow(toy, prefect):
    @flow
    def morning():
        return daily_flow(str(toy), NEXT_DAY).status

    assert morning() == "complete"
    hook(toy, "hedge", "exit 1")
    with pytest.raises(NotCompleteError, match="incomplete") as failure:
        daily_flow(toy, NEXT_DAY + timedelta(1))
    assert failure.value.record.run == "run/2024-10-12/1"
    with pytest.raises(InputError, match="is not a workspace"):
        daily_flow(toy.parent)


def test_a_worker_of_a_process_pool_runs_the_deployed_flow(toy, prefect):
    """With the commands of the manual."""
    page = (Path(__file__).parents[2] / "docs/how-to/prefect.md").read_text()
    (script,) = (block for block in re.findall(r"```sh\n(.*?)```", page, re.S) if "prefect worker start" in block)
    script = script.replace("/srv/desk", str(toy)).replace("2024-10-11", str(NEXT_DAY))
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, "PREFECT_CLI_PROMPT": "false"}
    done = subprocess.run(["sh", "-ec", script], cwd=toy.parent, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    (run,) = flow_runs(prefect, toy)
    assert (run.state_name, run.work_pool_name) == ("Completed", "hydro"), done.stdout + done.stderr
    record = find_run(Workspace(toy), str(NEXT_DAY))
    assert (record.status, record.unattended) == ("complete", True)
    assert task_states(prefect, run, len(STAGES) + 1).keys() == {*STAGES, "record"}


def test_the_server_in_the_user_s_profile_gets_the_run(toy, prefect, prefect_server, tmp_path):
    (tmp_path / "home").mkdir()
    (tmp_path / "home/profiles.toml").write_text(f'active = "a"\n[profiles.a]\nPREFECT_API_URL = "{prefect_server}"\n')
    environment = {name: value for name, value in os.environ.items() if name != "PREFECT_API_URL"}
    process = start("run", toy, "--day", NEXT_DAY, env=environment | {"PREFECT_HOME": str(tmp_path / "home")})
    output, _ = process.communicate()
    assert process.returncode == 0, output
    assert [run.state_name for run in flow_runs(prefect, toy)] == ["Completed"]
    assert not (tmp_path / "home/prefect.db").exists()


def test_bad_input_exits_with_2_through_prefect_too(toy, headrace, prefect):
    before = contents(toy)
    hook(toy, "scenarios", "echo 'Error: too few prices. Add some.'; exit 2")
    done = headrace("run", toy, "--day", NEXT_DAY)
    assert (done.returncode, done.stderr.endswith("Error: too few prices. Add some.\n")) == (2, True), done.stderr
    assert contents(toy) == before
    (run,) = flow_runs(prefect, toy)
    assert (run.state_name, run.state.message) == ("Failed", "too few prices. Add some.")


def test_stages_that_ran_while_the_server_started_are_shown_and_not_repeated(toy, prefect, prefect_server, monkeypatch):
    class Starting(Future):
        def done(self):
            return (toy / "started").exists()

    address = Starting()
    address.set_result(prefect_server)
    monkeypatch.setattr("headrace.flows.day.launch.starting_server", lambda: nullcontext(address))
    hook(toy, "lattice", "echo 'said early'; touch started")
    assert run_day(toy, NEXT_DAY).status == "complete"
    assert calls(toy) == STAGES
    (run,) = flow_runs(prefect, toy)
    assert task_states(prefect, run, len(STAGES) + 1).keys() == {*STAGES, "record"}
    wait_for(lambda: "said early" in logs_of(prefect, run))


def test_a_server_that_is_down_costs_no_bids(toy, headrace, monkeypatch):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        monkeypatch.setenv("PREFECT_API_URL", f"http://127.0.0.1:{deaf.getsockname()[1]}/api")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        done = headrace("run", toy, "--day", NEXT_DAY)
    assert (done.returncode, "The run goes on without Prefect" in done.stderr) == (0, True), done.stderr
    assert (toy / "outbox/2024-10-11/bids.csv").exists()
