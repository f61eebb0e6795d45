"""`headrace run` as Prefect sees it, on toy stages and a real server."""

import json
import socket
from concurrent.futures import Future
from contextlib import nullcontext

import pytest

from headrace.flows.daily import run_day
from tests.flows.builders import flow_runs, logs_of, task_states
from tests.records.builders import NEXT_DAY, STAGES, calls, contents, hook, wait_for

pytestmark = pytest.mark.xdist_group("prefect")


def test_prefect_shows_each_stage_with_its_log_and_the_bids(toy, headrace, prefect):
    hook(toy, "bid", "echo 'halfway through {the} 100%s bids'")
    done = headrace("run", toy, "--day", NEXT_DAY)
    assert (done.returncode, "without Prefect" in done.stderr) == (0, False), done.stderr
    assert calls(toy) == STAGES
    (run,) = flow_runs(prefect, toy)
    assert (run.name, run.state_name, run.state.message) == ("bids for 2024-10-11", "Completed", "run/2024-10-11/1.")
    assert task_states(prefect, run, len(STAGES) + 1) == dict.fromkeys([*STAGES, "record"], "Completed")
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
    assert (run.state.is_failed(), run.state_name, "out of luck" in run.state.message) == (True, "Incomplete", True)
    assert task_states(prefect, run, len(STAGES) + 1)["hedge"] == "Failed"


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
    monkeypatch.setattr("headrace.flows.daily.starting_server", lambda: nullcontext(address))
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
