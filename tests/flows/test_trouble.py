"""Someone hears of trouble: status.json, `headrace status` and notifiers on loopback. On toy stages."""

import json
import os
import socket
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from headrace.errors import HeadraceError
from headrace.flows.day.launch import run_day
from tests.records.builders import NEXT_DAY, hook, start, wait_for


@pytest.fixture
def heard(monkeypatch, toy):
    """The messages that reach HEADRACE_NOTIFY, each with whether the day's bids were in the outbox by then."""
    messages = []

    class Listener(BaseHTTPRequestHandler):
        def do_POST(self):
            message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            messages.append(message | {"bids": (toy / f"outbox/{NEXT_DAY}/bids.csv").exists()})
            self.send_response(200)
            self.end_headers()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Listener) as server:
        threading.Thread(target=server.serve_forever, args=(0.05,)).start()
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setenv("HEADRACE_NOTIFY", f"json://127.0.0.1:{server.server_port}/desk")
        yield messages
        server.shutdown()


def summary(root, stage, folder, content):
    hook(root, stage, f"echo '{json.dumps(content)}' > data/{folder}/summary.json")


def status(root, day=""):
    return json.loads((root / "outbox" / str(day) / "status.json").read_text())


def test_only_an_unattended_run_that_is_not_complete_is_notified(toy, heard):
    hook(toy, "hedge", "echo 'out of luck'; exit 1", once=False)
    run_day(toy, NEXT_DAY, direct=True, unattended=True)
    (message,) = heard
    assert ("run/2024-10-11/1" in message["title"], "out of luck" in message["message"]) == (True, True)
    assert message["bids"]
    run_day(toy, direct=True)
    (toy / "hooks/hedge").unlink()
    assert run_day(toy, direct=True, unattended=True).status == "complete"
    assert len(heard) == 1
    (toy / "params.yaml").write_text("plant: [")
    with pytest.raises(HeadraceError):
        run_day(toy, direct=True, unattended=True)
    assert ("failed" in heard[1]["title"], "params.yaml" in heard[1]["message"]) == (True, True)


def test_a_notifier_that_hangs_or_fails_costs_nothing_and_its_url_stays_secret(toy, heard, headrace, monkeypatch):
    good = os.environ["HEADRACE_NOTIFY"]
    hook(toy, "hedge", "exit 1", once=False)
    monkeypatch.setenv("HEADRACE_NOTIFY", f"no-such-service://secret {good}")
    done = headrace("run", toy, "--direct", "--unattended", "--day", NEXT_DAY)
    assert (len(heard), "number 1 failed" in done.stderr, "secret" in done.stderr) == (1, True, False), done.stderr
    with socket.create_server(("127.0.0.1", 0)) as silent:
        monkeypatch.setenv("HEADRACE_NOTIFY", f"json://127.0.0.1:{silent.getsockname()[1]}/secret?rto=600")
        monkeypatch.setattr("headrace.flows.day.notify.SECONDS_TO_SEND", 2)
        done = headrace("run", toy, "--direct", "--unattended")
    assert ("did not answer" in done.stderr, status(toy)["run"]) == (True, "run/2024-10-11/2"), done.stderr


@pytest.mark.parametrize(("hours", "verdict"), [(30, "complete"), (144, "incomplete")])
def test_status_holds_the_warnings_and_ages_and_a_stale_level_is_not_complete(toy, headrace, hours, verdict):
    level = {"role": "level", "last": "2024-10-04T10:00Z", "age_hours": hours}
    summary(toy, "ingest", "series", {"series": {"gauge": level}, "warnings": ["A gap was filled."]})
    summary(toy, "bid", "bids", {"warnings": ["A gap was filled.", "A limit is missed."]})
    summary(toy, "orders", "orders", {"guard": {"verdict": "findings", "findings": ["5 MWh short."], "cases": 9}})
    summary(toy, "hedge", "hedge", {"warnings": ["Nothing to do with the bids."]})
    assert headrace("run", toy, "--direct", "--day", NEXT_DAY).returncode == (verdict != "complete")
    for found in (status(toy), status(toy, NEXT_DAY)):
        assert (found["status"], found["inputs_age_hours"]) == (verdict, {"gauge": hours})
        assert found["warnings"] == ["A gap was filled.", "A limit is missed."]
        assert found["guard"] == {"verdict": "findings", "findings": ["5 MWh short."]}
        assert any("'gauge' is stale" in notice for notice in found["notices"]) == (verdict != "complete")
    done = headrace("status", toy)
    assert (done.returncode, "5 MWh short." in done.stdout) == (verdict != "complete", True)


def test_status_tells_a_living_run_from_a_dead_one(toy, headrace):
    assert [headrace("status", toy, *more).returncode for more in ((), ("--day", "tomorrow"))] == [0, 1]
    hook(toy, "bid", "touch bidding; sleep 600")
    with start("run", toy, "--direct", "--day", NEXT_DAY) as process:
        try:
            wait_for((toy / "bidding").exists)
            done = headrace("status", toy, "--json")
            assert (done.returncode, json.loads(done.stdout)["status"]) == (0, "running")
        finally:
            process.kill()
    done = headrace("status", toy)
    assert (done.returncode, "died" in done.stdout, status(toy)["status"]) == (1, True, "failed")
    (toy / "outbox/status.json").unlink()
    assert headrace("status", toy).returncode == 1


def test_the_next_unattended_run_tells_of_one_that_died(toy, heard):
    (toy / "outbox/status.json").write_text('{"status": "running", "delivery_day": "2024-10-11"}')
    assert run_day(toy, direct=True, unattended=True).status == "complete"
    assert ["2024-10-11 died" in message["title"] for message in heard] == [True]
