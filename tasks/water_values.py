"""The `water-values` stage, and the export of its cuts."""

from pathlib import Path
from typing import Any, Literal

from headrace.case.loading import load_case
from headrace.files.atomic import staged_folder, write_json
from headrace.solver.deadline import Deadline
from headrace.tasks.inputs import starting_plant
from headrace.uncertainty.lattice.file import read_lattice
from headrace.water_values.compute import compute_water_values
from headrace.water_values.cuts.exports import write_sddp_jl, write_shop_table
from headrace.water_values.cuts.file import read_cuts, write_cuts
from headrace.water_values.table.files import write_tables
from headrace.water_values.training.checkpoint import Checkpoint


def run_water_values(
    params: Path,
    lattice: Path,
    out: Path,
    *,
    series: Path | None = None,
    workers: int = 1,
    warm_start: Path | None = None,
    checkpoint: Path | None = None,
) -> dict[str, Any]:
    """Write cuts and water values. A run that was interrupted goes on from its checkpoint, by default in `out`."""
    case = load_case(params)
    plant = starting_plant(case, params, series)
    saved = Checkpoint(checkpoint or out / "checkpoint.npz")
    result = compute_water_values(
        plant,
        read_lattice(lattice),
        case.water_values,
        case.market,
        seed=case.seed,
        workers=workers,
        deadline=Deadline.from_environment(),
        warm_start=read_cuts(warm_start, plant) if warm_start else None,
        checkpoint=saved,
    )
    with staged_folder(out) as draft:
        write_cuts(draft / "cuts.json", result.cuts)
        summary = result.summary | {"explored_share": round(write_tables(draft, result), 4)}
        write_json(draft / "summary.json", summary)
    if not result.summary.get("cut_short"):
        saved.discard()
    return summary


def export_cuts(params: Path, cuts: Path, out: Path, form: Literal["sddp.jl", "shop"]) -> None:
    """Write cuts for another tool. The SHOP-style table takes the start levels as its reference volumes."""
    plant = starting_plant(load_case(params), params)
    read = read_cuts(cuts, plant)
    if form == "sddp.jl":
        write_sddp_jl(out, read)
    else:
        write_shop_table(out, read, [plant.start_mm3[name] for name in read.reservoirs])
