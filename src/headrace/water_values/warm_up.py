"""`python -m headrace.water_values.warm_up` compiles the inner loops, so that the first real run need not."""

from datetime import UTC, datetime

import numpy as np

from headrace.plant.description import Plant
from headrace.uncertainty.lattice.stages import Lattice, Stage, State
from headrace.water_values.compute import compute_water_values
from headrace.water_values.settings import WaterValueSettings


def warm_up() -> None:
    lake, unit = {"max_mm3": 1, "start_mm3": 0.5}, {"from": "lake", "curve": [[10, 10]]}
    plant = Plant.model_validate({"reservoirs": {"lake": lake}, "turbines": {"unit": unit}})
    stage = Stage((12.0, 12.0), np.ones((1, 1)), [State(np.ones(1), np.array([[30.0, 50.0]]), {})])
    compute_water_values(plant, Lattice(datetime(2025, 1, 1, tzinfo=UTC), [stage] * 3), WaterValueSettings(end="zero"))


if __name__ == "__main__":
    warm_up()
