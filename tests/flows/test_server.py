"""The server that a command starts for its own duration."""

import os
import subprocess
import sys

from tests.records.builders import DAY, NEXT_DAY, start, tiny_workspace

FORKING = """
import os, sys
from headrace.flows.runtime.server import starting_server

sys.executable = sys.argv[1]
with starting_server() as address:
    address.result()
    if os.fork() == 0:
        sys.stdin.read()
        os._exit(0)
"""


def without_a_server():
    return {name: value for name, value in os.environ.items() if name != "PREFECT_API_URL"}


def test_a_backtest_with_prefect_and_two_workers_exits(tmp_path):
    environment = without_a_server() | {"PREFECT_HOME": str(tmp_path / "home"), "HEADRACE_WORKERS": "2"}
    with start("backtest", tiny_workspace(tmp_path), "--from", DAY, "--to", NEXT_DAY, env=environment) as process:
        try:
            output, _ = process.communicate(timeout=900)
        finally:
            process.kill()
    assert (process.returncode, "Recorded backtest/1" in output) == (0, True), output
    assert "without Prefect" not in output


def test_a_forked_process_that_holds_the_pipe_keeps_no_server_alive(tmp_path):
    """The stand-in ends as the server does: on a byte, or when its input closes."""
    (server := tmp_path / "server").write_text("#!/bin/sh\necho address\nhead -c 1 > /dev/null\n")
    server.chmod(0o755)
    command = [sys.executable, "-W", "ignore", "-c", FORKING, server]
    with subprocess.Popen(command, env=without_a_server(), stdin=subprocess.PIPE) as parent:
        assert parent.wait(120) == 0
