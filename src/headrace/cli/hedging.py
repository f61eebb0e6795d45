"""Commands for futures: the hedge, the forward curve and planning on market products."""

from typing import Annotated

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


@app.command(rich_help_panel=STAGES)
def hedge(
    params: Params,
    lattice: LatticeFile,
    cuts: CutsFile,
    out: Out,
    series: OptionalSeriesFolder = None,
    workers: Workers = CORES,
    page: Annotated[bool, typer.Option("--page", help="Also write hedge.html, with figures.")] = False,
) -> None:
    """Find the futures to sell, and judge them on fresh paths."""
    from headrace.tasks.hedge import run_hedge

    warn(run_hedge(params, lattice, cuts, out, series=series, workers=workers, page=page)["warnings"])


@app.command("forward-curve", rich_help_panel=ANALYSIS)
def forward_curve(params: Params, out: Out, series: OptionalSeriesFolder = None) -> None:
    """Build the hourly curve that reprices your futures quotes."""
    from headrace.tasks.analyses.futures import run_forward_curve

    warn(run_forward_curve(params, out, series=series)["warnings"])


@app.command("plan-products", rich_help_panel=ANALYSIS)
def plan_products(params: Params, lattice: LatticeFile, out: Out, series: OptionalSeriesFolder = None) -> None:
    """Find water values and peak futures by delivery period and level."""
    from headrace.tasks.analyses.futures import run_plan_products

    warn(run_plan_products(params, lattice, out, series=series)["warnings"])


@app.command("price-maker", rich_help_panel=ANALYSIS)
def price_maker(
    params: Params, lattice: LatticeFile, out: Out, series: OptionalSeriesFolder = None, workers: Workers = CORES
) -> None:
    """Simulate monthly trading and operation where your sales move prices."""
    from headrace.tasks.analyses.futures import run_price_maker

    warn(run_price_maker(params, lattice, out, series=series, workers=workers)["warnings"])
