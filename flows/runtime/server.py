"""The Prefect server that flows report to: the one in the user's Prefect settings, or else our own on loopback."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from typing import IO, Any

from headrace.errors import HeadraceError
from headrace.flows.runtime.api_process import HOST
from headrace.flows.runtime.internals import LEAN_SERVER, deliver_pending

URL_VARIABLE = "PREFECT_API_URL"
SECONDS_TO_START = 300


class ServerError(HeadraceError):
    """No Prefect server answers."""


@contextmanager
def prefect_session(*, port: int = 0, full: bool = False) -> Iterator[str]:
    """Let flows run inside the block, and yield the address of the API. See `starting_server` for the arguments."""
    with starting_server(port=port, full=full) as address, connected(address) as url:
        yield url


def call_flow(flow: Any, *arguments: object, direct: bool, check: Callable[[], object]) -> Any:
    """Run a flow, or if `direct` or without a server, its function. `check` refuses bad input while a server starts."""
    if direct:
        return flow.fn(*arguments)
    with starting_server() as address, ExitStack() as session:
        check()
        try:
            session.enter_context(connected(address))
        except ServerError as error:
            go_on_without(error)
            return flow.fn(*arguments)
        return flow(*arguments)


def go_on_without(error: Exception) -> None:
    cause = error if isinstance(error, ServerError) else f"Prefect failed: {error!r}."
    print(f"Warning: {cause} The run goes on without Prefect.", file=sys.stderr)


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
    lean = LEAN_SERVER | {"PREFECT_UI_ENABLED": "0", "PREFECT_API_BLOCKS_REGISTER_ON_START": "0"}
    with (
        tempfile.TemporaryFile() as log,
        # In a session of its own, Ctrl-C leaves the server up until the flow has reported its end.
        subprocess.Popen(
            [sys.executable, "-m", "headrace.flows.runtime.api_process", str(port)],
            bufsize=0,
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
            # Closing the pipe would not do: a process that was forked meanwhile holds it open too.
            with suppress(OSError):
                assert process.stdin
                process.stdin.write(b"\n")


def _announced(process: "subprocess.Popen[bytes]", log: IO[bytes]) -> str:
    assert process.stdout
    if url := process.stdout.readline().decode().strip():
        return url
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
                    deliver_pending()
    finally:
        if not given:
            del os.environ[URL_VARIABLE]
