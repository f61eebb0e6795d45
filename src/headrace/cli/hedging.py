"""Commands for futures: the hedge, the forward curve and planning on market products."""

from typing import Any

import typer

from headrace.cli.options import CORES, STAGES, CutsFile, LatticeFile, OptionalSeriesFolder, Out, Params, Workers

app = typer.Typer()


@app.command(rich_help_panel=STAGES)
def hedge(
    params: Params,
    lattice: LatticeFile,
    cuts: CutsFile,
    out: Out,
    series: OptionalSeriesFolder = None,
    workers: Workers = CORES,
) -> None:
    """Find the futures to sell, and judge them on fresh paths."""
    from headrace.tasks.hedge import run_hedge

    _warn(run_hedge(params, lattice, cuts, out, series=series, workers=workers))


def _warn(summary: dict[str, Any]) -> None:
    for warning in summary["warnings"]:
        typer.echo(f"Warning: {warning}", err=True)
