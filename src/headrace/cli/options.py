"""Options that several commands share."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import typer

Params = Annotated[Path, typer.Option("--params", metavar="FILE", help="The case file.")]
Out = Annotated[Path, typer.Option("--out", metavar="DIR", help="The folder to write to.")]
SeriesFolder = Annotated[Path, typer.Option("--series", metavar="DIR", help="The folder that `ingest` wrote.")]
OptionalSeriesFolder = Annotated[
    Path | None, typer.Option("--series", metavar="DIR", help="The folder that `ingest` wrote, for measured levels.")
]
LatticeFile = Annotated[Path, typer.Option("--lattice", metavar="FILE", help="The lattice.")]
CutsFile = Annotated[Path, typer.Option("--cuts", metavar="FILE", help="The cuts that `water-values` wrote.")]
ScenarioFile = Annotated[Path, typer.Option("--scenarios", metavar="FILE", help="A scenario table.")]
BidsFolder = Annotated[Path, typer.Option("--bids", metavar="DIR", help="A folder with one METHOD.csv per method.")]
Workspace = Annotated[Path, typer.Argument(metavar="DIR", help="The workspace.")]
Dask = Annotated[
    str | None, typer.Option("--dask", metavar="ADDRESS", help="Work on the Dask cluster at tcp://HOST:PORT.")
]
Direct = Annotated[bool, typer.Option("--direct", help="Do the same without Prefect.")]
Workers = Annotated[
    int,
    typer.Option(
        "--workers", min=1, metavar="N", envvar="HEADRACE_WORKERS", help="Processes. Results do not depend on it."
    ),
]

CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1

# Panels of `headrace --help`.
DAILY = "Daily work"
STAGES = "Stages"
ANALYSIS = "Analysis"


def quiet_prefect() -> None:
    """Before Prefect is imported. It would repeat the stages' output, and print a traceback before each error."""
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        typer.echo(f"Warning: {warning}", err=True)
