"""The Prefect server that flows report to: the one at PREFECT_API_URL, or else one of our own on loopback."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import IO

from headrace.errors import HeadraceError
from headrace.flows.runtime.api_process import HOST

URL_VARIABLE = "PREFECT_API_URL"
SECONDS_TO_START = 300


class ServerError(HeadraceError):
    """No Prefect server answers."""


@contextmanager
def prefect_session(*, port: int = 0, full: bool = False) -> Iterator[str]:
    """Let flows run inside the block, and yield the address of the API. See `starting_server` for the arguments."""
    with starting_server(port=port, full=full) as address, connected(address) as url:
        yield url


@contextmanager
def starting_server(*, port: int = 0, full: bool = False) -> Iterator[Future[str]]:
    """Yield at once the future address of the API, so that work can go on while a server starts.

    Port 0 is any free one. Only a `full` server has the UI and fires schedules. History is kept in PREFECT_HOME.
    """
    if given := os.environ.get(URL_VARIABLE):
        known: Future[str] = Future()
        known.set_result(given)
        yield known
        return
    for variable in ("no_proxy", "NO_PROXY"):
        hosts = os.environ.get(variable, os.environ.get(variable.swapcase(), ""))
        if HOST not in hosts.split(",") and hosts != "*":
            os.environ[variable] = f"{hosts},{HOST}".lstrip(",")
    lean = {"PREFECT__SERVER_EPHEMERAL": "1", "PREFECT_UI_ENABLED": "0", "PREFECT_API_BLOCKS_REGISTER_ON_START": "0"}
    with (
        tempfile.TemporaryFile() as log,
        # In a session of its own, Ctrl-C leaves the server up until the flow has reported its end.
        subprocess.Popen(
            [sys.executable, "-m", "headrace.flows.runtime.api_process", str(port)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
            env=os.environ | ({} if full else lean),
            start_new_session=True,
        ) as process,
        ThreadPoolExecutor(1) as waiter,
    ):
        address = waiter.submit(_announced, process, log)
        try:
            yield address
        finally:
            if not address.done():
                process.kill()


def _announced(process: "subprocess.Popen[bytes]", log: IO[bytes]) -> str:
    assert process.stdout
    if port := process.stdout.readline().decode().strip():
        return f"http://{HOST}:{port}/api"
    log.seek(0)
    cause = log.read().decode(errors="replace").strip().rpartition("\n")[2]
    raise ServerError(f"The Prefect server did not start: {cause}")


@contextmanager
def connected(address: Future[str]) -> Iterator[str]:
    """Wait for the server, and point Prefect at it, in this process and those that it starts."""
    from prefect.client.orchestration import get_client
    from prefect.settings import PREFECT_API_URL, temporary_settings

    try:
        url = address.result(SECONDS_TO_START)
    except TimeoutError:
        raise ServerError(f"The Prefect server did not start within {SECONDS_TO_START} seconds.") from None
    given = URL_VARIABLE in os.environ
    os.environ[URL_VARIABLE] = url
    try:
        with temporary_settings({PREFECT_API_URL: url}):
            with get_client(httpx_settings={"timeout": 10}, sync_client=True) as client:
                if error := client.api_healthcheck():
                    raise ServerError(f"The Prefect server at {url} does not answer: {error}. Check {URL_VARIABLE}.")
            try:
                yield url
            finally:
                if not given:
                    _deliver()
    finally:
        if not given:
            del os.environ[URL_VARIABLE]


def _deliver() -> None:
    """Send logs and task states now. Prefect would do it at exit, when our server is gone."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    APILogWorker.drain_all(timeout=10)
    EventsWorker.drain_all(timeout=10)
