import numpy as np
import pytest

from headrace.series.preparing.ingest import known_series
from headrace.uncertainty.lattice.fitting import make_lattice
from headrace.water_values.compute import compute_water_values
from headrace.water_values.settings import WaterValueSettings
from tests.cases import real
from tests.water_values.builders import cascade, seasons
from tests.water_values.tree_program import tree_optimum


@pytest.mark.parametrize("start_share", [0.02, 0.3, 0.97])
@pytest.mark.parametrize("risk", [{}, {"weight": 0.5, "tail": 0.4}])
def test_the_sweep_alone_bounds_the_tree_closely_at_levels_far_from_the_start(start_share, risk):
    lattice, end = seasons(stages=3), {"value_eur_mm3": {"lake": 50_000}}
    plant = cascade(lake_mm3=20).starting_at({"lake": 20 * start_share})
    settings = WaterValueSettings(end=end, risk=risk, max_iterations=1, simulations=0)
    result = compute_water_values(plant, lattice, settings)
    optimum = tree_optimum(plant, lattice, end_value=end["value_eur_mm3"], **risk)
    assert result.summary["iterations"] == 1
    assert optimum * (1 - 1e-9) <= result.summary["bound_eur"] <= optimum * 1.002
    slopes = result.cuts.stages[0].water_value_eur_mm3(np.linspace(0, 20, 9)[:, None])[:, 0]
    assert (np.diff(slopes) <= 1e-6).all()


def test_sdp_and_sddp_agree_on_the_real_alpine_case(real_data):
    case, records = real(
        real_data, "alpine", lattice={"stage_days": 7, "price_states": 1, "outcomes": 2, "inflow_memory": False}
    )
    lattice = make_lattice(case, known_series(case, records, case.delivery_day).series)
    sddp, sdp = (
        compute_water_values(case.plant, lattice, WaterValueSettings(method=method, simulations=0), case.market)
        for method in ("sddp", "sdp")
    )
    assert 0.99 * sddp.summary["bound_eur"] <= sdp.summary["bound_eur"] <= sddp.summary["bound_eur"]
