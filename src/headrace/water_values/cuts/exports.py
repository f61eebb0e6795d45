"""Cuts in the forms of other tools."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from headrace.clock import format_time
from headrace.errors import InputError
from headrace.files.atomic import write_json
from headrace.files.rows import write_rows
from headrace.water_values.cuts.by_stage import Cuts

SDDP_JL_LARGEST = 1e9


def write_sddp_jl(path: Path, cuts: Cuts) -> None:
    """For `SDDP.read_cuts_from_file`, into a maximising model with a state variable named after each reservoir.

    Nodes are named as in a `LinearGraph` if no stage has two Markov states, and else as in a `MarkovianGraph`.
    A cut carries no `state`: its intercept then holds at zero, and SDDP.jl's cut selection leaves it in the model.
    The last stage is left out, because SDDP.jl fixes the future value of a leaf node at zero.
    """
    linear, nodes = all(len(stage.states) == 1 for stage in cuts.stages), []
    for number, stage in enumerate(cuts.stages[:-1], 1):
        for markov, state in enumerate(stage.states, 1):
            largest = max(np.abs(state.intercept_eur).max(initial=0), np.abs(state.slope_eur_mm3).max(initial=0))
            if largest > SDDP_JL_LARGEST:
                raise InputError(
                    f"A cut of stage {number} has a term of {largest:.3g} EUR, and SDDP.jl silently skips any above "
                    f"{SDDP_JL_LARGEST:.0e}. Shorten `lattice.horizon_days`, or export with `--to shop` and scale them."
                )
            single_cuts = [
                {"intercept": intercept, "coefficients": dict(zip(cuts.reservoirs, slopes, strict=True))}
                for intercept, slopes in zip(state.intercept_eur.tolist(), state.slope_eur_mm3.tolist(), strict=True)
            ]
            name = str(number) if linear else f"({number}, {markov})"
            nodes.append({"node": name, "single_cuts": single_cuts, "multi_cuts": [], "risk_set_cuts": []})
    write_json(path, nodes, compact=True)


def write_shop_table(path: Path, cuts: Cuts, reference_mm3: Sequence[float]) -> None:
    """Future income ≤ rhs + Σ coefficient × (volume − reference volume), with a row per cut and reservoir."""

    def rows() -> Iterator[Sequence[object]]:
        for stage in cuts.stages:
            for level, state in enumerate(stage.states, 1):
                sides = state.intercept_eur + state.slope_eur_mm3 @ np.array(reference_mm3)
                for number, (side, slopes) in enumerate(
                    zip(sides.tolist(), state.slope_eur_mm3.tolist(), strict=True), 1
                ):
                    for entry in zip(cuts.reservoirs, slopes, reference_mm3, strict=True):
                        yield format_time(stage.end), level, state.probability, number, side, *entry

    header = "time", "price_level", "probability", "cut", "rhs_eur", "reservoir", "coefficient_eur_mm3", "reference_mm3"
    write_rows(path, header, rows())
