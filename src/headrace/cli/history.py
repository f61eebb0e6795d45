"""Commands that bring a workspace its data, look back at its recorded runs, and prune them."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from headrace.cli.options import DAILY, Workspace, warn
from headrace.cli.workspace import Workers, describe, pass_on
from headrace.errors import HeadraceError, InputError

app = typer.Typer()

Run = Annotated[str, typer.Argument(metavar="RUN", help="DAY for that day's latest run, or DAY/N.")]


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
    from headrace.records.record import read_records, run_tags
    from headrace.records.workspace import require_workspace

    workspace = require_workspace(folder)
    if not (tags := run_tags(workspace)):
        typer.echo(f"{folder} has no recorded runs.", err=True)
        return
    row = "{:<19} {:<11} {:<14} {:<17} {:>7}  {}".format
    typer.echo(row("run", "status", "bids", "finished (UTC)", "seconds", "water values (EUR/MWh)"))
    unreadable = []
    for record in read_records(workspace, tags):
        if isinstance(record, HeadraceError):
            unreadable.append(str(record))
            continue
        values = {name: water.value_eur_mwh for name, water in record.water.items() if water.value_eur_mwh is not None}
        finished, seconds = f"{record.finished:%Y-%m-%d %H:%M}", (record.finished - record.started).total_seconds()
        water = ", ".join(f"{name} {value:.2f}" for name, value in values.items())
        typer.echo(row(record.run, record.status, record.submit, finished, round(seconds), water).rstrip())
    if unreadable:
        raise HeadraceError("\n".join(unreadable))


@app.command(rich_help_panel=DAILY)
def audit(
    folder: Workspace,
    run: Annotated[str, typer.Argument(metavar="DAY", help="A day, for its latest run, or DAY/N.")],
    restore: Annotated[Path | None, typer.Option(metavar="OUT", help="Lay the run out in this new folder.")] = None,
    rerun: Annotated[bool, typer.Option("--rerun", help="Recompute each stage and compare.")] = False,
    tolerance: Annotated[
        float | None, typer.Option(min=0, metavar="SHARE", help="For a rerun under other versions, if not 0.0001.")
    ] = None,
    workers: Workers = None,
) -> None:
    """Verify a recorded run, restore it or recompute it."""
    from headrace.records.history.audit import TOLERANCE, audit_run

    pass_on(workers)
    tolerance = TOLERANCE if tolerance is None else tolerance
    result = audit_run(folder, run, restore=restore, rerun=rerun, tolerance=tolerance)
    describe(result.record)
    if result.stages or not result.faults:
        typer.echo(f"Verified {len(result.record.files)} files against their recorded SHA-256.")
        if restore:
            typer.echo(f"Restored to {restore}")
    if result.other_versions:
        typer.echo(f"Recomputed under other versions: {', '.join(result.other_versions)}.")
        typer.echo(f"Tolerance: a number may move by {tolerance:g} of the largest in its column.")
    for stage, verdict in result.stages.items():
        typer.echo(f"  {stage}: {verdict}")
    if result.faults:
        absent = any(" is missing" in fault for fault in result.faults)
        remedy = ["If a remote holds the files, name it with `dvc remote add --default NAME URL`."] if absent else []
        raise HeadraceError("\n  ".join([f"{result.record.run} fails its audit:", *result.faults, *remedy]))


@app.command(rich_help_panel=DAILY)
def diff(folder: Workspace, earlier: Run, later: Run) -> None:
    """Say what changed between two runs, and what that did to the water values and the bids."""
    from headrace.records.history.changes import diff_runs

    for kind, lines in asdict(diff_runs(folder, earlier, later)).items():
        typer.echo("\n  ".join([f"{kind.replace('_', ' ').capitalize()}:", *(lines or ["no change"])]))
