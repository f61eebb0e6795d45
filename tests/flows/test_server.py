"""The server that a command starts for its own duration."""

import os
import subprocess
import sys

from tests.records.builders import DAY, NEXT_DAY, start, tiny_workspace

FORKING = """
import os, sys, time
from headrace.flows.runtime.server import starting_server

with starting_server() as address:
    if os.fork() == 0:
        sys.stdin.read()
        os._exit(0)
    address.result()
print("ended", flush=True)
"""


def own_server(home):
    return {name: value for name, value in os.environ.items() if name != "PREFECT_API_URL"} | {
        "PREFECT_HOME": str(home)
    }


def test_a_backtest_with_its_defaults_exits_and_a_forked_process_keeps_no_server_alive(tmp_path):
    environment = own_server(tmp_path / "home") | {"HEADRACE_WORKERS": "2"}
    process = start("backtest", tiny_workspace(tmp_path), "--from", DAY, "--to", NEXT_DAY, env=environment)
    try:
        output, _ = process.communicate(timeout=600)
    finally:
        process.kill()
    assert (process.returncode, "Recorded backtest/1" in output, "without Prefect" in output) == (0, True, False), (
        output
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-W", "ignore", "-c", FORKING], env=environment, **pipes) as forking:
        assert forking.wait(300) == 0, "the forked process is still there, and holds the server's pipe"
