"""Bringing the series that have a feed up to date, for a run or a settlement."""

from datetime import date

from headrace.case.loading import load_case
from headrace.case.model import Case
from headrace.records.stages.commands import Log
from headrace.records.workspace import Workspace
from headrace.solver.deadline import Deadline


def has_feeds(case: Case) -> bool:
    return any(source.feed for source in case.series.values())


def fetch_for(workspace: Workspace, day: date, deadline: Deadline, log: Log) -> tuple[str, ...]:
    """Fetch what a delivery day needs, and return what went wrong or was revised. Hold the workspace's lock."""
    if not has_feeds(case := load_case(workspace.params)):
        return ()
    from headrace.series.feeds.update import fetch_feeds

    fetched = fetch_feeds(case, workspace.root, day, deadline=deadline, log=lambda line: log(f"{line.rstrip()}\n"))
    return tuple(sentence for one in fetched for sentence in (one.problem, *one.warnings) if sentence)
