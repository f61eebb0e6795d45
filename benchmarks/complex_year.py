"""One deterministic year of the `complex` example, in daily stages of hourly steps (synthetic series)."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.figure import Figure, timed
from headrace.case.loading import load_case
from headrace.examples.catalog import write_example
from headrace.series.preparing.ingest import ingest
from headrace.simulation.operation import Operator
from headrace.simulation.operation_years import sampled_years
from headrace.uncertainty.lattice.fitting import make_lattice
from headrace.uncertainty.settings import LatticeSettings
from headrace.water_values.compute import compute_water_values
from headrace.water_values.settings import WaterValueSettings


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        case = load_case(write_example("complex", Path(folder)))
        series = ingest(case, Path(folder)).series
    case = case.model_copy(update={"lattice": LatticeSettings(price_states=1, outcomes=1)})
    plant, lattice = case.require_plant(), make_lattice(case, series)
    operator = Operator(plant, lattice, case.market)
    (year,) = sampled_years(lattice, list(plant.reservoirs), 1, case.seed).values()
    for integer, gap, minutes in (("relaxed", 0.005, 3), ("lagrangian", 0.01, 20)):
        settings = WaterValueSettings.model_validate({"integer": integer, "gap": gap, "simulations": 1})
        result, seconds = timed(partial(compute_water_values, plant, lattice, settings, case.market, workers=2))
        bound, operated = result.summary["bound_eur"], operator.run(result.cuts, year).profit_eur
        yield Figure(f"{integer}: time", seconds, "s", at_most=60 * minutes)
        yield Figure(f"{integer}: bound", bound / 1e6, "million EUR")
        yield Figure(
            f"{integer}: gap", 100 * (1 - result.summary["simulated_mean_eur"] / bound), "%", at_most=100 * gap
        )
        yield Figure(f"{integer}: bound against operation", 100 * abs(bound / operated - 1), "%", at_most=3)
