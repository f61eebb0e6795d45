"""`headrace run`: a run that begins at once, and that Prefect takes over when its server answers."""

from concurrent.futures import Future
from datetime import date, datetime
from pathlib import Path

from headrace.flows.day.run import DailyRun, Request, daily_run, handed_over, run_directly
from headrace.flows.runtime.server import connected, go_on_without, starting_server
from headrace.records.record import RunRecord
from headrace.records.stages.commands import to_stderr
from headrace.records.workspace import require_workspace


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
        while run.upcoming and not address.done():
            run.advance(to_stderr)
        if run.upcoming or run.gate.deadline is None:
            _as_flow(run, request, address)
        return run.finish()


def _as_flow(run: DailyRun, request: Request, address: Future[str]) -> None:
    """Whatever goes wrong with Prefect itself, the run goes on without it."""
    try:
        with connected(address), handed_over(run):
            from headrace.flows.daily import daily_flow

            daily_flow(request.folder, run.day, run.gate.deadline, request.unattended, return_state=True)
    except Exception as error:
        go_on_without(error)
    if run.failure:
        raise run.failure
