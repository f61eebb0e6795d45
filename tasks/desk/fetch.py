"""The `fetch` command: a workspace's series from their feeds."""

from pathlib import Path

from headrace.case.loading import load_case
from headrace.records.setup.creation import provide_example
from headrace.records.workspace import require_workspace
from headrace.series.feeds.update import Fetched, fetch_feeds


def run_fetch(folder: Path) -> list[Fetched]:
    """Bring the series that have a `feed` up to date, once no run is at work. Trouble with a service is returned."""
    workspace = require_workspace(folder)
    case = load_case(workspace.params)
    with workspace.locked():
        provide_example(workspace)
        return fetch_feeds(case, workspace.root)
