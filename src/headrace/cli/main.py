"""The `headrace` command."""

import os
import sys
from typing import Annotated

import typer

from headrace.cli import (
    backtest,
    bidding,
    closing,
    hedging,
    history,
    offers,
    orders,
    report,
    reserves,
    series,
    studies,
    uncertainty,
    water_values,
    workspace,
)
from headrace.errors import HeadraceError, InputError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for _commands in (
    workspace,
    closing,
    history,
    series,
    uncertainty,
    water_values,
    bidding,
    orders,
    hedging,
    report,
    offers,
    reserves,
    backtest,
    studies,
):
    app.add_typer(_commands.app)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        typer.echo(f"headrace {version('headrace')}")
        raise typer.Exit


@app.callback()
def _headrace(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Price scenarios, water values, day-ahead bids and hedges for a hydropower producer."""


def main() -> None:
    """Run a command. Exit status: 0 done, 2 bad input, 1 anything else."""
    # Threaded linear algebra would compete with the workers, and its sums depend on the number of cores.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    try:
        app(prog_name="headrace")
    except (HeadraceError, OSError) as error:
        typer.echo(f"Error: {error}", err=True)
        sys.exit(2 if isinstance(error, InputError) else 1)
