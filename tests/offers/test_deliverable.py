"""A stack offers only what the plant can deliver, at every price from the floor to the cap."""

from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
import yaml

from headrace.market import Market
from headrace.offers.model.fitting import lattice_from_scenarios
from headrace.offers.settings import OfferSettings
from headrace.offers.solve import make_offers
from headrace.offers.tranches import offer_at
from headrace.orders.guard.capacity import capacity_of
from headrace.plant.description import Plant
from headrace.plant.dispatch import read_dispatch
from headrace.plant.operation import Operation
from headrace.plant.shape import Shape
from headrace.solver.warm import Solver
from headrace.uncertainty.lattice.file import write_lattice
from headrace.water_values.settings import EndLevels
from tests.offers.builders import START, UNIT, chain, lake, offers
from tests.orders.guard.drawn import ZONE, draw

LIMITS = -500.0, 4000.0
LAKE = {"max_mm3": 60, "start_mm3": 40}
POND = {"max_mm3": 0.3, "start_mm3": 0, "rest_mm3": 0, "kind": "balancing"}


def solved(reservoirs, turbines, prices, water_eur_mm3, method="exact", **market):
    plant = Plant.model_validate({"reservoirs": reservoirs, "turbines": turbines})
    lattice, end = (
        chain([[price] for price in prices], [[[1]]] * len(prices)),
        {"value_eur_mm3": {"lake": water_eur_mm3}},
    )
    settings, market = OfferSettings(method=method), Market(timezone="UTC", **market)
    return make_offers(plant, lattice, EndLevels.model_validate(end), settings, market)


def walk(result, choose=lambda offer: next(tranche for tranche in offer if tranche.segment is not None)):
    """Each period's offer, and the tranche of it that clears."""
    state, segment = result.problem.start[0], 0
    for index in range(len(result.problem.periods)):
        offer = offer_at(result.problem, result.future, index, segment, state, LIMITS)
        cleared = choose(offer)
        yield offer, cleared
        state, segment = cleared.state, cleared.segment


def steps(offer):
    return [(tranche.from_eur_mwh and round(tranche.from_eur_mwh, 6), round(tranche.volume_mw, 6)) for tranche in offer]


@pytest.mark.parametrize("method", ["exact", "midas", "sddp"])
def test_beyond_its_segments_the_offer_follows_marginal_cost(method):
    plant, end = lake(99, 99, [[1, 10], [2, 18], [3, 23]]), {"value_eur_mm3": {"lake": 400 / UNIT}}
    for prices in ([10, 20], [45, 47], [200, 300]):
        result = offers(plant, chain([prices], [[[0.5, 0.5]]]), method, end)
        changes = [
            step
            for before, step in zip([(0, None), *steps(result.offer)], steps(result.offer), strict=False)
            if step[1] != before[1]
        ]
        assert changes == [(None, 0), (40, 10), (50, 18), (80, 23)]
        assert sum(tranche.probability for tranche in result.offer) == 1


def test_a_unit_on_outage_is_not_offered_at_the_cap():
    out = [{"from": START + timedelta(minutes=50), "to": START + timedelta(hours=9)}]
    turbines = {"a": {"from": "lake", "curve": [[30, 72]]}, "b": {"from": "lake", "curve": [[12, 48]], "outages": out}}
    assert steps(solved({"lake": LAKE}, turbines, [10], 33_000).offer) == [(None, 0), (49.5, 72)]


@pytest.mark.parametrize(("up", "down", "least"), [(20, 12, 20), (7, 0, 0), (0, 9, 15)])
def test_sold_reserve_bounds_the_offer_at_both_ends(up, down, least):
    turbines = {"a": {"from": "lake", "curve": [[30, 72]], "min_mw": least, "reserve_mw": 25}}
    result = solved({"lake": LAKE}, turbines, [45, 45], 33_000, reserve_sold={"up_mw": up, "down_mw": down})
    assert steps(result.offer) == [(None, least + down), (49.5, 72 - up)]
    assert not any("misses" in warning for warning in result.summary["warnings"])


@pytest.mark.parametrize("method", ["exact", "midas", "sddp"])
@pytest.mark.parametrize(("before", "loads"), [(43, [53, 63, 73, 83]), (0, [40, 50, 60, 70])])
def test_a_unit_climbs_by_its_ramp_above_its_least_load(method, before, loads):
    turbines = {"a": {"from": "lake", "curve": [[40, 100]], "ramp_mw_h": 10, "min_mw": 40, "before_mw": before}}
    result = solved({"lake": LAKE}, turbines, [90] * 4, 20_000, method)
    assert [offer[-1].volume_mw for offer, _ in walk(result)] == pytest.approx(loads)
    assert result.offer[0].volume_mw == pytest.approx(40 if before else 0)


@pytest.mark.parametrize(("gate", "sold"), [(0, [0, 0]), (12, [0, 0]), (20, [60, 60]), (None, [60, 60])])
def test_water_passes_a_standing_turbine_only_through_the_gate(gate, sold):
    out = [{"from": START.date(), "to": START.date()}]
    turbines = {
        "a": {"from": "lake", "to": "pond", "curve": [[20, 10]], "outages": out},
        "b": {"from": "pond", "curve": [[20, 60]]},
    }
    result = solved({"lake": LAKE | {"spills_to": "pond", "gate_m3s": gate}, "pond": POND}, turbines, [60] * 2, 20_000)
    assert [offer[-1].volume_mw for offer, _ in walk(result)] == sold


@pytest.mark.parametrize(("gate", "forced_mw"), [(None, 0), (2, 6), (0, 10)])
def test_a_minimum_flow_forces_a_sale_only_where_the_gate_cannot_pass_it(gate, forced_mw):
    reservoirs = {"lake": LAKE | {"gate_m3s": gate, "min_flows": [{"flow_m3s": 5}]}}
    lowest = solved(reservoirs, {"a": {"from": "lake", "curve": [[30, 60]]}}, [50], 40_000).offer[0]
    assert (lowest.volume_mw, lowest.spill_m3s["lake"]) == pytest.approx((forced_mw, 5 - forced_mw / 2))


@pytest.mark.parametrize("travel_hours", [2, 30])
def test_water_on_its_way_to_a_pond_arrives_late_and_keeps_its_worth(travel_hours):
    upper = {"from": "lake", "to": "pond", "curve": [[20, 20]], "travel_hours": travel_hours}
    for before, sold in ((20, [80] * 4), (0, [20, 20, 80, 80] if travel_hours == 2 else [20] * 4)):
        turbines = {"a": upper | {"before_mw": before}, "b": {"from": "pond", "curve": [[20, 60]]}}
        result = solved({"lake": LAKE, "pond": POND}, turbines, [50] * 4, 30 * 4 / UNIT)
        assert [cleared.volume_mw for _, cleared in walk(result)] == sold


def test_the_command_starts_from_the_carried_level_and_reads_a_series_of_reserve(tmp_path, headrace):
    hours = pd.date_range(START - timedelta(days=1), periods=48, freq="h")
    series = {"sold": pd.Series(40.0, hours[:24]), "level": pd.Series(2.0, hours[:8]), "up": pd.Series(15.0, hours)}
    for name, values in series.items():
        values.rename_axis("time").rename("value").to_csv(tmp_path / f"{name}.csv")
    case = {
        "delivery_day": START.date(),
        "series": {name: {"file": f"{name}.csv", "unit": "Mm3" if name == "level" else "MW"} for name in series},
        "market": {"timezone": "UTC", "sold": "sold", "reserve_sold": {"up_mw": "up"}},
        "plant": {
            "reservoirs": {"lake": {"max_mm3": 3, "start_mm3": {"series": "level"}}},
            "turbines": {"a": {"from": "lake", "curve": [[30, 60]], "reserve_mw": 20}},
        },
        "water_values": {"end": "zero"},
    }
    (tmp_path / "params.yaml").write_text(yaml.safe_dump(case))
    write_lattice(tmp_path / "given.json", chain([[50]], [[[1]]]))
    done = headrace(
        "offers", "--params", tmp_path / "params.yaml", "--lattice", tmp_path / "given.json", "--out", tmp_path
    )
    assert done.returncode == 0, done.stderr
    offer = pd.read_csv(tmp_path / "offer.csv")
    assert offer["volume_mw"].tolist() == [0, 45]
    assert offer["end_lake_mm3"][0] == pytest.approx(2 - 17 * 20 * UNIT)


@pytest.mark.parametrize("seed", range(12))
def test_on_drawn_plants_every_offer_is_within_capacity_and_the_plant_model_can_follow_a_path(seed):
    drawn, rng = draw(seed), np.random.default_rng(seed)
    plant, market, settings = (
        drawn.plant,
        drawn.market,
        OfferSettings(method="sddp", periods=4, segments=2, iterations=1, simulations=2, forward_passes=1),
    )
    lattice = lattice_from_scenarios(drawn.scenarios, settings, market)
    result = make_offers(plant, lattice, drawn.cuts, settings, market)
    path = list(walk(result, lambda offer: rng.choice([tranche for tranche in offer if tranche.segment is not None])))
    capacity = capacity_of(plant, drawn.periods, market.reserve_sold)
    for step, (offer, _) in enumerate(path):
        volumes = [tranche.volume_mw for tranche in offer]
        assert volumes == sorted(volumes)
        assert all(
            t.missed_reserve_mw or capacity.least_mw[step] - 1e-6 <= t.volume_mw <= capacity.most_mw[step] + 1e-6
            for t in offer
        )

    operation = Operation.build(plant, Shape((drawn.periods.hours,) * 4, "exact"))
    inflow = np.hstack([stage.states[0].inflows(list(plant.reservoirs))[0] for stage in lattice.stages])
    program = operation.program_at(lattice.start, ZONE).with_fixed(
        operation.inflow_columns, operation.inflow_values(inflow)
    )
    for name in ("load_mw", "spill_m3s"):
        given = np.array([list(getattr(cleared, name).values()) for _, cleared in path]).T.ravel()
        program = program.with_rows(operation.model.expressions[name], given - 1e-6, given + 1e-6)
    solver = Solver(program, "the replay")
    solver.solve()
    levels = np.array([list(cleared.end_mm3.values()) for _, cleared in path]).T
    assert read_dispatch(operation, solver.values()).volume_mm3 == pytest.approx(levels, abs=1e-6)
    assert solver.values()[operation.model.columns("flood_m3s")].sum() < 1e-4
