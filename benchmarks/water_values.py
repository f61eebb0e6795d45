"""Water values on real cases: against Cobre and plain Pyomo, on two workers, replanned, and at ten times the size."""

import json
import os
import re
import subprocess
import sys
import tracemalloc
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.figure import Figure, UnavailableError, real_data, timed
from benchmarks.plain_sddp import plain_bound
from headrace.case.loading import load_case
from headrace.series.preparing.ingest import ingest
from headrace.uncertainty.lattice.fitting import make_lattice
from headrace.uncertainty.lattice.stages import Lattice
from headrace.water_values.compute import compute_water_values
from headrace.water_values.settings import WaterValueSettings

END_EUR_MM3 = 150_000.0
ITERATIONS = 5
REPLANS = 28


def measure() -> Iterator[Figure]:
    params = real_data() / "cases" / "alpine.yaml"
    case = load_case(params)
    plant, year = case.require_plant(), make_lattice(case, ingest(case, params.parent).series)
    forgetful = year.without_memory()  # Plain Pyomo has no state for wetness.
    plain = {"iterations": ITERATIONS, "forward_passes": 1, "simulations": 0}
    counted = WaterValueSettings.model_validate(plain | {"end": {"value_eur_mm3": {plant.storages[0]: END_EUR_MM3}}})

    def days(count: int) -> Lattice:
        return Lattice(year.start, forgetful.stages[:count])

    def train(count: int) -> float:
        return float(compute_water_values(plant, days(count), counted, case.market).summary["bound_eur"])

    train(2)
    (bound, seconds), (_, longer) = timed(partial(train, 36)), timed(partial(train, 360))
    yield Figure("ten times the stages: time", longer / seconds, "times", at_most=12)
    yield Figure(
        "ten times the stages: memory", _peak(partial(train, 360)) / _peak(partial(train, 36)), "times", at_most=12
    )
    theirs, their_seconds = timed(partial(plain_bound, plant, days(36), END_EUR_MM3, ITERATIONS))
    yield Figure("against plain Pyomo", their_seconds / seconds, "times as fast", at_least=20)
    yield Figure("against plain Pyomo: bounds apart", 100 * abs(bound / theirs - 1), "%", at_most=0.5)

    by_default = partial(compute_water_values, plant, year, case.water_values, case.market)
    yield Figure("default settings, one worker", timed(by_default)[1], "s")
    yield from _large_river()
    yield from _replan()
    yield from _against_cobre()


def _large_river() -> Iterator[Figure]:
    params = real_data() / "cases" / "skellefte.yaml"
    case = load_case(params)
    plant, year = case.require_plant(), make_lattice(case, ingest(case, params.parent).series)
    few = WaterValueSettings(iterations=2, forward_passes=8, simulations=0, end="zero")
    month = partial(compute_water_values, plant, Lattice(year.start, year.stages[:28], year.memory), few, case.market)
    one, two = (timed(partial(month, workers=workers))[1] for workers in (1, 2))
    yield Figure("four weeks of a large river: two workers against one", one / two, "times as fast", at_least=1.6)


def _replan() -> Iterator[Figure]:
    """Series, lattice and water values of one lake, every 100 days of the recorded years."""
    command = [sys.executable, real_data() / "tools" / "real_years.py", "NO2", "--every", "100"]
    printed = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout
    yield Figure("one replan of one lake", json.loads(printed)["cpu_s"] / REPLANS, "CPU s", at_most=1.5)


def _peak(work: partial[float]) -> int:
    """The most that Python and NumPy held, in bytes."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def _against_cobre() -> Iterator[Figure]:
    if not (python := os.environ.get("HEADRACE_COBRE_PYTHON")):
        raise UnavailableError("for Cobre, set HEADRACE_COBRE_PYTHON to a Python 3.12 with cobre-python and pyarrow")
    command = [python, real_data() / "tools" / "versus_cobre.py", Path(sys.executable).with_name("headrace")]
    printed = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=False).stdout
    if not (found := re.search(r"([\d.]+) times as fast.*bounds ([\d.]+)% apart", printed)):
        raise UnavailableError(f"{command[1]} did not finish")
    yield Figure("against Cobre", float(found[1]), "times as fast", at_least=3)
    yield Figure("against Cobre: bounds apart", float(found[2]), "%", at_most=0.5)
