"""Commands that bring a workspace its data, look back at its recorded runs, and prune them."""

import math
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from headrace.cli.options import DAILY, Workspace, warn
from headrace.cli.workspace import Workers, describe, pass_on
from headrace.errors import HeadraceError, InputError

if TYPE_CHECKING:
    from headrace.records.history.audit import Audit

app = typer.Typer()

Run = Annotated[str, typer.Argument(metavar="RUN", help="DAY for the submitted run, else the outbox's; or DAY/N.")]


@app.command(rich_help_panel=DAILY)
def fetch(folder: Workspace = Path()) -> None:
    """Bring the series that have a `feed` up to date. Keys come from ENTSOE_API_KEY and NVE_API_KEY."""
    from headrace.tasks.desk.fetch import run_fetch

    if not (results := run_fetch(folder)):
        typer.echo("No series has a `feed`, so there is nothing to fetch.", err=True)
    for result in results:
        warn(result.warnings)
        if result.licence:
            typer.echo(f"Licence of {result.name}: {result.licence}", err=True)
    if problems := [result.problem for result in results if result.problem]:
        raise (InputError if any(result.bad_input for result in results) else HeadraceError)("\n".join(problems))


@app.command(rich_help_panel=DAILY)
def runs(folder: Workspace = Path()) -> None:
    """List the recorded runs."""
    from headrace.records.record import day_of, read_records, run_tags, settlement_tags, submission_tags, submitted_run
    from headrace.records.workspace import require_workspace

    workspace = require_workspace(folder)
    if not (tags := run_tags(workspace)):
        typer.echo(f"{folder} has no recorded runs.", err=True)
        return
    row = "{:<19} {:<11} {:<14} {:<17} {:>7}  {}".format
    typer.echo(row("run", "status", "bids", "finished (UTC)", "seconds", "water values (EUR/MWh)"))
    unreadable, settled = [], set(map(day_of, settlement_tags(workspace)))
    sent = set()
    for day in set(map(day_of, submission_tags(workspace))):
        try:
            sent.add(submitted_run(workspace, day))
        except HeadraceError as error:
            unreadable.append(str(error))
    for record in read_records(workspace, tags):
        if isinstance(record, HeadraceError):
            unreadable.append(str(record))
            continue
        values = {name: water.value_eur_mwh for name, water in record.water.items() if water.value_eur_mwh is not None}
        finished, seconds = f"{record.finished:%Y-%m-%d %H:%M}", (record.finished - record.started).total_seconds()
        water = ", ".join(f"{name} {value:.2f}" for name, value in values.items())
        if record.run in sent:
            water += "  [submitted, settled]" if record.delivery_day in settled else "  [submitted]"
        typer.echo(row(record.run, record.status, record.submit, finished, round(seconds), water).rstrip())
    if unreadable:
        raise HeadraceError("\n".join(unreadable))


@app.command(rich_help_panel=DAILY)
def audit(
    folder: Workspace,
    run: Annotated[
        str,
        typer.Argument(metavar="DAY", help="A day, for its submitted run or else the outbox's; DAY/N; or settle/DAY."),
    ],
    restore: Annotated[Path | None, typer.Option(metavar="OUT", help="Lay the run out in this new folder.")] = None,
    rerun: Annotated[bool, typer.Option("--rerun", help="Recompute each stage and compare.")] = False,
    tolerance: Annotated[
        float | None, typer.Option(min=0, metavar="SHARE", help="How far a recomputed number may move, if not 0.0001.")
    ] = None,
    workers: Workers = None,
) -> None:
    """Verify a recorded run, restore it or recompute it."""
    from headrace.records.history.audit import TOLERANCE, audit_run

    pass_on(workers)
    if tolerance is not None and not math.isfinite(tolerance):
        raise InputError(f"--tolerance {tolerance} would pass anything. Give a share, such as 0.001.")
    tolerance = TOLERANCE if tolerance is None else tolerance
    result = audit_run(folder, run, restore=restore, rerun=rerun, tolerance=tolerance)
    describe(result.record)
    for line in _findings(result, restore, tolerance):
        typer.echo(line)
    if result.faults:
        absent = any(" is missing" in fault for fault in result.faults)
        remedy = ["If a remote holds the files, name it with `dvc remote add --default NAME URL`."] if absent else []
        raise HeadraceError("\n  ".join([f"{result.record.run} fails its audit:", *result.faults, *remedy]))


def _findings(result: "Audit", restore: Path | None, tolerance: float) -> Iterator[str]:
    from headrace.records.stages.environment import COMMIT

    made_by = result.record.versions
    yield f"Made by Headrace {made_by.get('headrace', '')}, commit {made_by.get(COMMIT, 'not recorded')}."
    if result.faults and not result.verdict:
        return
    yield f"Verified {len(result.record.files) - len(result.pruned)} files against their recorded SHA-256."
    if result.pruned:
        yield f"{len(result.pruned)} results were pruned." + ("" if result.verdict else " --rerun recomputes them.")
    if restore:
        lacking = f", without {len(result.not_restored)} pruned results" if result.not_restored else ""
        yield f"Restored to {restore}{lacking}"
    if result.other_versions:
        yield f"This installation has other versions: {', '.join(result.other_versions)}."
    if result.install:
        yield "\n  ".join(
            ["To recompute with the recorded ones, install them and run then/bin/headrace:", *result.install]
        )
    if result.verdict:
        yield f"Tolerance: a number may move by {tolerance:g} of the largest in its column."
        yield from (f"  {stage}: {verdict}" for stage, verdict in result.stages.items())
        yield f"Verdict: {result.verdict}"


@app.command(rich_help_panel=DAILY)
def prune(
    folder: Workspace,
    keep_days: Annotated[
        int, typer.Option(min=0, metavar="N", help="Leave so many delivery days whole, up to the latest with a run.")
    ],
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask first.")] = False,
    own_cache: Annotated[
        bool, typer.Option("--own-cache", help="DVC's cache lies outside the workspace, and serves no other project.")
    ] = False,
) -> None:
    """Free the space of older results that can be recomputed. Inputs, bids, orders and records stay."""
    from headrace.records.history import prune as pruning

    def confirm(plan: pruning.Pruning) -> bool:
        days = sorted({tag.split("/")[1] for tag in plan.records})
        span = f" of {len(plan.records)} records, from {days[0]} to {days[-1]}" if days else ""
        typer.echo(f"This would free {plan.dropped_bytes / 1e6:,.2f} MB of results that can be recomputed{span}.")
        typer.echo(f"It would pack {plan.packed_bytes / 1e6:,.2f} MB of inputs, bids and orders, which stay.")
        try:
            if yes or typer.confirm("Prune?", err=True):
                return True
        except typer.Abort:
            typer.echo(err=True)
        typer.echo("Nothing was changed. With --yes it does not ask.")
        return False

    result = pruning.prune(folder, keep_days, confirm, own_cache=own_cache)
    if result.freed_bytes is not None:
        typer.echo(f"Freed {result.freed_bytes / 1e6:,.2f} MB. The new pruned/ tags go along with `git push --tags`.")
    elif not (result.records or result.dropped_bytes + result.packed_bytes):
        typer.echo("There is nothing to free.")
    if result.left_out:
        raise HeadraceError("\n  ".join(["These records are damaged, and stay as they are:", *result.left_out]))


@app.command(rich_help_panel=DAILY)
def diff(folder: Workspace, earlier: Run, later: Run) -> None:
    """Say what changed between two runs, and what that did to the water values and the bids."""
    from headrace.records.history.changes import diff_runs

    for kind, lines in asdict(diff_runs(folder, earlier, later)).items():
        typer.echo("\n  ".join([f"{kind.replace('_', ' ').capitalize()}:", *(lines or ["no change"])]))
