"""Running a stage's command so that it can be stopped, and so that nothing of it outlives the run."""

import os
import signal
import subprocess
import sys
import sysconfig
import threading
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

from headrace.errors import HeadraceError
from headrace.solver.deadline import NEVER, VARIABLE, Deadline

Log: TypeAlias = Callable[[str], None]
"""Takes output as it comes, line ends included."""

BAD_INPUT = 2
_ERROR = "Error: "


@dataclass(frozen=True)
class Ending:
    status: int | None
    """The exit status, or None if the command was stopped at its time limit."""
    message: str
    """Its error message, or else the last thing that it said."""


def to_stderr(text: str) -> None:
    sys.stderr.write(text)
    sys.stderr.flush()


def run_command(
    command: str, folder: Path, log: Log, variables: Mapping[str, str] | None = None, stop: Deadline = NEVER
) -> Ending:
    """Run each line of a command in the shell, until one fails. An error message goes to the caller, not to the log."""
    if os.name != "posix":
        raise HeadraceError("Runs need Linux, macOS or WSL. Elsewhere, call the stage commands.")
    environment = {name: value for name, value in os.environ.items() if name != VARIABLE} | dict(variables or {})
    environment["PATH"] = os.pathsep.join([sysconfig.get_path("scripts"), os.environ.get("PATH", os.defpath)])
    environment["PYTHONIOENCODING"] = "utf-8"
    if sys.stderr.isatty():
        environment.setdefault("TTY_COMPATIBLE", "1")  # Progress bars are drawn although they pass through a pipe.
    ending = Ending(0, "")
    for line in command.splitlines():
        if (ending := _run(line, folder, environment, log, stop)).status != 0:
            break
    return ending


def _run(command: str, folder: Path, environment: dict[str, str], log: Log, stop: Deadline) -> Ending:
    if stop.passed:
        return Ending(None, "")
    with _process_group() as group:
        process = subprocess.Popen(
            command,
            shell=True,
            cwd=folder,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            process_group=group,
        )
        late = threading.Event()

        def end_the_rest() -> None:
            # Workers of a killed command would keep its output open for ever.
            try:
                process.wait(None if stop == NEVER else stop.seconds_left)
            except subprocess.TimeoutExpired:
                late.set()
            _kill(group)

        watch = threading.Thread(target=end_the_rest)
        watch.start()
        with process:
            try:
                message = _relay(process, log)
            except BaseException:
                _kill(group)
                raise
            finally:
                watch.join()
    return Ending(None if late.is_set() else process.returncode, message)


def _relay(process: "subprocess.Popen[bytes]", log: Log) -> str:
    assert process.stdout
    error: deque[str] = deque(maxlen=1000)
    last = ""
    with open(process.stdout.fileno(), encoding="utf-8", errors="replace", newline="", closefd=False) as output:
        for line in output:
            if error or line.startswith(_ERROR):
                error.append(line)
            else:
                last = line.strip() or last
                log(line)
    return "".join(error).removeprefix(_ERROR).strip() or last


@contextmanager
def _process_group() -> Iterator[int]:
    """A new group whose leader kills it all when our end of a pipe closes, as it does even after `kill -9`."""
    with subprocess.Popen(["/bin/sh", "-c", "read _; kill -KILL 0"], stdin=subprocess.PIPE, process_group=0) as leader:
        yield leader.pid


def _kill(group: int) -> None:
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(group, signal.SIGKILL)
