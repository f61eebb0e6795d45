"""Options that several commands share."""

import functools
import inspect
import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from headrace.errors import InputError

if TYPE_CHECKING:
    from headrace.series.settings import ReadingSettings, SeriesSource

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

_READING = {
    "timezone": (str, "ZONE", "The zone of times for which the file names none."),
    "date_order": (str, "ORDER", "day_first or month_first."),
    "unit": (str, "NAME", "The unit of the values, such as l/s or NOK/kWh. For two columns: 'NOK/MWh & kW'."),
    "eur_rate": (float, "RATE", "The euros in one unit of the file's currency."),
    "decimal": (str, "MARK", "point or comma."),
    "time_marks": (str, "EDGE", "start or end: the edge of its interval that a time marks."),
    "encoding": (str, "NAME", "The code page of a file that is not Unicode."),
    "sheet": (str, "NAME", "The sheet of a workbook."),
}


def reads_files(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the options for a user's file. Those that were set reach it as the dictionary `reading`."""

    @functools.wraps(command)
    def with_options(**arguments: Any) -> None:
        given = {name: value for name in _READING if (value := arguments.pop(name, None)) is not None}
        command(**arguments, reading=given)

    parameters = [each for name, each in inspect.signature(command).parameters.items() if name != "reading"]
    for name, (kind, metavar, meaning) in _READING.items():
        option = typer.Option(metavar=metavar, help=meaning, rich_help_panel="How to read the file")
        annotation = Annotated[kind | None, option]  # type: ignore[valid-type]
        parameters.append(inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation))
    with_options.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_options.__annotations__ = {each.name: each.annotation for each in parameters}
    return with_options


def series_source(**settings: object) -> "SeriesSource":
    """A series' settings from a command's options."""
    from pydantic import ValidationError

    from headrace.series.settings import SeriesSource

    try:
        return SeriesSource.model_validate(settings)
    except ValidationError as error:
        fault = error.errors()[-1]
        name = str(fault["loc"][0]).replace("_", "-")
        raise InputError(
            f"{'FILE' if name == 'file' else f'--{name}'}: {fault['msg'].removeprefix('Value error, ')}."
        ) from None


def reading_settings(reading: dict[str, Any]) -> "ReadingSettings":
    """The options of `reads_files`, checked, for a table such as bids."""
    return series_source(file="table", **reading)


def quiet_prefect() -> None:
    """Before Prefect is imported. It would repeat the stages' output, and print a traceback before each error."""
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        typer.echo(f"Warning: {warning}", err=True)
