"""The plant model, on spans that can be worked out by hand, and on random plants against conservation of water."""

from itertools import product

import numpy as np
import pytest

from headrace.plant.description import Plant
from headrace.plant.dispatch import impossibilities, read_dispatch
from headrace.plant.operation import Operation
from headrace.plant.shape import Shape
from headrace.solver.diving import DivingSolver
from headrace.solver.warm import Solver
from tests.water_values.builders import START, UNIT, bound, cascade, lattice_of, one_lake, random_plant, stage, state


def program_for(plant, prices, inflow=0.0, units="relaxed", hours=1.0, end_eur_mm3=0.0):
    operation = Operation.build(plant, Shape((hours,) * len(prices), units))
    inflow = operation.inflow_values(np.broadcast_to(inflow, (len(plant.reservoirs), len(prices))))
    program = operation.with_first_ramps(operation.program_at(START, "UTC"))
    program = program.with_fixed(operation.inflow_columns, inflow)
    left = np.broadcast_to(end_eur_mm3, len(plant.reservoirs)) @ operation.end_mm3
    return operation, program.with_cost(program.cost + operation.revenue(np.array(prices, dtype=float)) + left)


def dispatch(plant, prices, **options):
    operation, program = program_for(plant, prices, **options)
    solver = Solver(program, "a test")
    return solver.solve(), read_dispatch(operation, solver.values())


def two_lakes(**upper_unit):
    reservoirs = {"up": {"max_mm3": 1, "start_mm3": 10 * UNIT}, "down": {"max_mm3": 0, "start_mm3": 0}}
    turbines = {"a": {"from": "up", "to": "down", "curve": [[10, 10]], **upper_unit}}
    return Plant.model_validate(
        {"reservoirs": reservoirs, "turbines": turbines | {"b": {"from": "down", "curve": [[10, 30]]}}}
    )


@pytest.mark.parametrize("seed", range(6))
def test_water_is_conserved_and_exact_units_are_possible(seed):
    rng = np.random.default_rng(seed)
    plant = random_plant(rng, on_off=bool(seed % 2))
    inflow = rng.uniform(0, 5, (len(plant.reservoirs), 5))
    _, plan = dispatch(plant, rng.uniform(-40, 80, 5), inflow=inflow, units="exact", hours=2.0)
    assert impossibilities(plant, plan) == []
    flow, spill = (
        dict(zip(plant.units, plan.flow_m3s, strict=True)),
        dict(zip(plant.reservoirs, plan.spill_m3s, strict=True)),
    )
    for row, (name, reservoir) in enumerate(plant.reservoirs.items()):
        gain = inflow[row] - spill[name] + sum(spill[n] for n, r in plant.reservoirs.items() if r.spills_to == name)
        gain += sum(flow[n] * ((unit.to == name) - (unit.source == name)) for n, unit in plant.units.items())
        assert plan.volume_mm3[row] == pytest.approx(reservoir.start_mm3 + 2 * UNIT * gain.cumsum(), abs=1e-8)


@pytest.mark.parametrize("seed", range(6))
def test_a_dive_agrees_with_branch_and_bound(seed):
    rng = np.random.default_rng(seed)
    plant = random_plant(rng, on_off=True)
    _, program = program_for(plant, rng.uniform(-20, 80, 8), inflow=2.0, units="exact", end_eur_mm3=rng.uniform(0, 3e4))
    optimum = Solver(program, "branch and bound").solve()
    for gap in (1e-3, 300.0):
        diver = DivingSolver(program, "a dive", gap, nodes=10_000)
        assert optimum - gap - 0.1 <= diver.solve() <= optimum + 0.1
        assert diver.bound() >= optimum - 0.1


def test_discrete_units_match_brute_force():
    curve, prices, water = [[4, 10], [7, 16], [9, 19]], [30, 50, 41], 15
    plans = (plan for plan in product([[0, 0], *curve], repeat=3) if sum(flow for flow, _ in plan) <= water)
    best = max(np.array(plan)[:, 1] @ prices for plan in plans)
    assert dispatch(one_lake(20, water, 1, curve=curve, discrete=True), prices, units="exact")[0] == pytest.approx(best)


def test_negative_prices_tempt_only_the_relaxed_model_to_burn_energy():
    plant = cascade().model_copy(update={"exclusive": ((("pump",), ("high",)),)})
    plant = plant.model_copy(
        update={"reservoirs": {n: r.model_copy(update={"spills_to": None}) for n, r in plant.reservoirs.items()}}
    )
    plant = plant.starting_at({"pond": 0})
    (relaxed_value, relaxed), (exact_value, exact) = (dispatch(plant, [-50], units=u) for u in ("relaxed", "exact"))
    assert relaxed_value > exact_value == pytest.approx(0)
    assert "pump and high run together" in impossibilities(plant, relaxed)
    assert impossibilities(plant, exact) == []


@pytest.mark.parametrize(("travel_hours", "net_mw"), [(0, [0, 40, 0]), (1, [0, 10, 30]), (0.5, [0, 25, 15])])
def test_travel_time_delays_the_water(travel_hours, net_mw):
    assert dispatch(two_lakes(travel_hours=travel_hours), [1, 100, 99])[1].net_mw == pytest.approx(net_mw)


def test_water_released_before_the_start_still_arrives():
    _, plan = dispatch(two_lakes(travel_hours=1, before_mw=6), [10])
    assert plan.load_mw[:, 0] == pytest.approx([10, 18])
    assert plan.end_mm3[1] == pytest.approx(10 * UNIT)


def test_a_minimum_flow_holds_in_its_season_and_is_priced_when_it_cannot():
    limits = [{"flow_m3s": 3, "from": "12-01", "to": "01-06", "penalty_eur_mm3": 1e5}]
    _, plan = dispatch(one_lake(200, 200, 10, lake={"min_flows": limits}), [-5, -5], hours=24, end_eur_mm3=1)
    assert plan.spill_m3s[0] == pytest.approx([3, 0])
    value, plan = dispatch(one_lake(200, 1, 10, lake={"min_flows": limits}), [-5])
    assert (value, plan.missed) == (pytest.approx(-2 * UNIT * 1e5), {("lake", "min_flow_mm3"): pytest.approx(2 * UNIT)})


def test_level_limits_narrow_the_range():
    limits = [{"min_mm3": 15 * UNIT, "max_mm3": 18 * UNIT}]
    _, plan = dispatch(one_lake(20, 20, 10, lake={"level_limits": limits}), [10, 50])
    assert (plan.net_mw.tolist(), plan.missed) == (pytest.approx([2, 3]), {})


def test_ramps_limit_the_change_of_load():
    _, plan = dispatch(one_lake(100, 100, 10, ramp_mw_h=4, before_mw=0), [50, 50, 50, -200, -200])
    assert plan.net_mw == pytest.approx([4, 8, 4, 0, 0])


def test_a_start_costs_once_per_run():
    value, plan = dispatch(one_lake(100, 100, 10, min_mw=2, start_cost_eur=100), [50, -10, 50], units="exact")
    assert (value, plan.start_cost_eur, plan.net_mw.tolist()) == (pytest.approx(880), 100, pytest.approx([10, 2, 10]))


@pytest.mark.parametrize(("units", "net_mw"), [("relaxed", [10, 5, 0, 10]), ("exact", [10, 0, 0, 10])])
def test_an_outage_stops_a_unit(units, net_mw):
    plant = one_lake(100, 100, 10, outages=[{"from": "2025-01-06T01:30", "to": "2025-01-06T03:00"}])
    assert dispatch(plant, [50] * 4, units=units)[1].net_mw == pytest.approx(net_mw)


def test_water_values_see_outages_and_seasons_in_their_own_stages():
    lattice = lattice_of(*(stage(state(price), hours=24) for price in (10, 50, 20)))
    out = one_lake(240, 240, 10, outages=[{"from": "2025-01-07", "to": "2025-01-07"}])
    assert bound(out, lattice) == pytest.approx(240 * 20)
    kept = one_lake(240, 240, 10, lake={"level_limits": [{"min_mm3": 100 * UNIT, "from": "01-07", "to": "01-07"}]})
    assert bound(kept, lattice) == pytest.approx(140 * 50 + 100 * 20)


def test_in_a_stage_ramps_and_starts_wrap_around():
    lattice = lattice_of(stage(state([50, -100, -100, 50])))
    assert bound(one_lake(100, 100, 10, ramp_mw_h=4), lattice) == pytest.approx(2 * 4 * 50)
    assert bound(one_lake(100, 100, 10, min_mw=2, start_cost_eur=70), lattice) == pytest.approx(1000 - 70)


def behind_a_gate(gate, start=50):
    """Only spill from the top lake reaches the turbine."""
    top = {"max_mm3": 100 * UNIT, "start_mm3": start * UNIT, "spills_to": "pond", "gate_m3s": gate}
    reservoirs = {"top": top, "pond": {"max_mm3": 0, "start_mm3": 0}}
    return Plant.model_validate({"reservoirs": reservoirs, "turbines": {"b": {"from": "pond", "curve": [[20, 20]]}}})


@pytest.mark.parametrize("units", ["relaxed", "exact"])
@pytest.mark.parametrize("gate", [0, 3])
def test_a_lake_is_not_drained_faster_than_its_gate(units, gate):
    assert dispatch(behind_a_gate(gate), [50] * 3, units=units)[1].net_mw == pytest.approx([gate] * 3)


def test_exact_operation_overflows_only_when_full_and_takes_any_flood():
    plant, river = behind_a_gate(1, start=90), np.array([[5], [0]])
    assert dispatch(plant, [50] * 4, inflow=river)[1].net_mw == pytest.approx([6] * 4)
    plan = dispatch(plant, [50] * 4, inflow=river, units="exact")[1]
    assert (plan.volume_mm3[0][plan.spill_m3s[0] > 1 + 1e-6] > 100 * UNIT - 1e-9).all()
    assert plan.net_mw.sum() == pytest.approx(4 * 5 - 10)
    assert dispatch(plant, [50], inflow=1e4 * river, units="exact")[1].spill_m3s[0] == pytest.approx([5e4 - 10], abs=1)


@pytest.mark.parametrize("units", ["relaxed", "exact"])
@pytest.mark.parametrize(("before", "loads"), [(40, [50, 60, 70, 80]), (0, [40, 50, 60, 70]), (35, [45, 55, 65, 75])])
def test_a_least_load_does_not_speed_up_a_ramp(units, before, loads):
    plant = one_lake(1000, 900, 100, min_mw=40, ramp_mw_h=10, before_mw=before)
    assert dispatch(plant, [90] * 4, units=units)[1].net_mw == pytest.approx(loads)


@pytest.mark.parametrize("units", ["relaxed", "exact"])
@pytest.mark.parametrize("qualified", [25, 0, 5])
def test_sold_reserve_keeps_a_unit_running_with_room_on_both_sides(units, qualified):
    plant = one_lake(1000, 900, 72, min_mw=20, reserve_mw=qualified)
    operation = Operation.build(plant, Shape((1.0,) * 3, units, keeps_reserve=True))
    program = operation.program_at(START, "UTC", reserve_mw=np.array([[20.0, 20, 0], [12, 12, 0]]))
    solver = Solver(program.with_cost(program.cost + operation.revenue(np.array([-500.0, 4000, -500]))), "a test")
    solver.solve()
    plan = read_dispatch(operation, solver.values())
    assert (plan.net_mw, plan.missed) == (pytest.approx([32, 52, 0]), {})


def test_the_river_gets_its_flow_before_the_lake_gets_its_level():
    lake = {"level_limits": [{"min_mm3": 900 * UNIT}], "min_flows": [{"flow_m3s": 2}]}
    plan = dispatch(one_lake(1000, 600, 10, lake=lake), [50] * 10, hours=24.0)[1]
    assert plan.net_mw == pytest.approx([2] * 10)
    assert set(plan.missed) == {("lake", "level_limit_mm3")}
