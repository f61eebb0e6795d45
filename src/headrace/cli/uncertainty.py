"""Commands for the scenarios and the lattice."""

import typer

from headrace.cli.options import STAGES, Out, Params, SeriesFolder, Workers, warn

app = typer.Typer()


@app.command(rich_help_panel=STAGES)
def scenarios(params: Params, series: SeriesFolder, out: Out, workers: Workers = 1) -> None:
    """Draw price and inflow scenarios for the next days. One process is enough, whatever --workers says."""
    from headrace.tasks.scenarios import run_scenarios

    warn(run_scenarios(params, series, out)["warnings"])


@app.command(rich_help_panel=STAGES)
def lattice(params: Params, series: SeriesFolder, out: Out, workers: Workers = 1) -> None:
    """Fit price states and inflow outcomes for the year ahead. One process is enough, whatever --workers says."""
    from headrace.tasks.lattice import run_lattice

    warn(run_lattice(params, series, out)["warnings"])
