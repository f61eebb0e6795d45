"""Commands for water values."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from headrace.cli.options import (
    ANALYSIS,
    CORES,
    STAGES,
    CutsFile,
    LatticeFile,
    OptionalSeriesFolder,
    Out,
    Params,
    Workers,
    warn,
)

app = typer.Typer()


@app.command("water-values", rich_help_panel=STAGES)
def water_values(
    params: Params,
    lattice: LatticeFile,
    out: Out,
    series: OptionalSeriesFolder = None,
    workers: Workers = CORES,
    warm_start: Annotated[Path | None, typer.Option(metavar="FILE", help="Earlier cuts to start from.")] = None,
    checkpoint: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Where to save progress, if not in --out.")
    ] = None,
) -> None:
    """Compute water values by SDDP or SDP."""
    from headrace.tasks.water_values import run_water_values

    summary = run_water_values(
        params, lattice, out, series=series, workers=workers, warm_start=warm_start, checkpoint=checkpoint
    )
    warn(summary["warnings"])


@app.command(rich_help_panel=ANALYSIS)
def simulate(
    params: Params,
    lattice: LatticeFile,
    cuts: CutsFile,
    out: Out,
    series: OptionalSeriesFolder = None,
    years: Annotated[int, typer.Option(min=1, max=10_000, metavar="N", help="How many years to run.")] = 20,
    historical: Annotated[bool, typer.Option("--historical", help="Take the years from the record.")] = False,
    compare: Annotated[bool, typer.Option(help="Also run perfect information and the mean-value policy.")] = True,
    workers: Workers = CORES,
) -> None:
    """Operate the plant under a policy, hour by hour with real units."""
    from headrace.tasks.analyses.simulate import run_simulate

    run_simulate(
        params, lattice, cuts, out, series=series, years=years, historical=historical, compare=compare, workers=workers
    )


@app.command("export-cuts", rich_help_panel=ANALYSIS)
def export_cuts(
    params: Params,
    cuts: CutsFile,
    form: Annotated[Literal["sddp.jl", "shop"], typer.Option("--to", help="The tool that will read them.")],
    out: Annotated[Path, typer.Option("--out", metavar="FILE", help="The file to write.")],
) -> None:
    """Write cuts for SDDP.jl, or as a SHOP-style table."""
    from headrace.tasks.water_values import export_cuts

    export_cuts(params, cuts, out, form)
