"""The daily run as a Prefect flow: a task for each stage, with its log, and the bids and key figures as artifacts."""

from concurrent.futures import Future
from dataclasses import dataclass, field
from datetime import date, datetime
from pathlib import Path

from headrace.flows.day.run import DailyRun, Request, daily_run, run_directly
from headrace.flows.runtime.server import ServerError, connected, starting_server
from headrace.records.record import RunRecord, StageRecord
from headrace.records.stages.commands import to_stderr
from headrace.records.workspace import require_workspace

FLOW = "headrace-daily"


@dataclass
class Taken:
    """A step that was taken while the server started."""

    name: str
    output: list[str] = field(default_factory=list)
    result: StageRecord | None = None

    def log(self, text: str) -> None:
        self.output.append(text)
        to_stderr(text)


def run_day(
    folder: Path,
    day: date | None = None,
    *,
    deadline: datetime | None = None,
    unattended: bool = False,
    direct: bool = False,
) -> RunRecord:
    """Run a workspace's stages for a delivery day, and record the run. `direct` does it without Prefect.

    The record's `status` says whether the run was complete. If there are no bids at all, this raises, and the
    workspace is as it was.
    """
    request = Request(require_workspace(folder).root, day, deadline, unattended)
    if direct:
        return run_directly(request)
    with starting_server() as address, daily_run(request) as run:
        # A server takes as long to start as the first stages take to run, and the gate does not wait for it.
        taken = []
        while run.upcoming and not address.done():
            taken.append(Taken(run.upcoming))
            taken[-1].result = run.advance(taken[-1].log)
        if run.upcoming or run.gate.deadline is None:
            _as_flow(run, taken, address)
        return run.finish()


def _as_flow(run: DailyRun, taken: list[Taken], address: Future[str]) -> None:
    """Whatever goes wrong with Prefect itself, the run goes on without it."""
    failures: list[BaseException] = []
    try:
        with connected(address):
            from prefect import Flow

            from headrace.flows.runtime.steps import conduct

            def daily(workspace: str, day: date) -> object:
                return conduct(run, taken, failures)

            named = Flow(daily, name=FLOW, flow_run_name=f"bids for {run.day}", persist_result=False)
            named(str(run.workspace.root), run.day, return_state=True)
    except Exception as error:
        cause = error if isinstance(error, ServerError) else f"Prefect failed: {error!r}."
        to_stderr(f"Warning: {cause} The run goes on without Prefect.\n")
    if failures:
        raise failures[0]
