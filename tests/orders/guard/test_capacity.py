from datetime import date

import numpy as np
import pytest

from headrace.errors import InputError
from headrace.market import ReserveSold
from headrace.orders.guard.capacity import capacity_of
from headrace.orders.guard.periods import Periods
from headrace.orders.order import make_order
from headrace.orders.settings import OrderSettings
from headrace.plant.description import Plant
from headrace.plant.operation import Operation
from headrace.plant.shape import Shape
from headrace.solver.warm import Solver
from tests.orders.builders import day_of_bids, lake_with
from tests.orders.guard.drawn import ZONE, draw

DAY = Periods(date(2021, 3, 10), ZONE, 60)
PUMP = {"from": "basin", "to": "lake", "flow_m3s": 10, "power_mw": 40}


def out(first, last):
    return [{"from": f"2021-03-10T{first}", "to": f"2021-03-10T{last}"}]


def test_a_unit_climbs_from_its_earlier_load_and_again_after_an_outage():
    plant = lake_with(a={"ramp_mw_h": 10, "min_mw": 25, "before_mw": 40, "outages": out("02:30", "04:00")})
    assert capacity_of(plant, DAY, ReserveSold()).most_mw[:10].tolist() == [50, 60, 0, 0, 25, 35, 45, 55, 65, 72]


def test_reserve_takes_room_above_and_keeps_the_cheapest_holders_running():
    plant = lake_with(a={"min_mw": 20, "reserve_mw": 25}, b={"min_mw": 30, "reserve_mw": 25}, pumps={"p": PUMP})
    for up, down, least, most in ((20, 12, 32 - 40, 124), (30, 0, 50 - 40, 114), (0, 0, -40, 144)):
        capacity = capacity_of(plant, DAY, ReserveSold(up_mw=up, down_mw=down))
        assert (capacity.least_mw[5], capacity.most_mw[5]) == (least, most)


def test_a_pump_cannot_run_beside_the_turbine_that_holds_reserve():
    plant = lake_with(a={"min_mw": 20, "reserve_mw": 25}, pumps={"p": PUMP}, exclusive=[[["p"], ["a"]]])
    assert capacity_of(plant, DAY, ReserveSold(down_mw=5)).least_mw[0] == 25
    assert capacity_of(plant, DAY, ReserveSold()).least_mw[0] == -40


@pytest.mark.parametrize("seed", range(25))
def test_the_arithmetic_is_what_exact_units_reach_with_water_to_spare(seed):
    drawn = draw(seed, quarters=False)
    content, periods, reserve = drawn.plant.model_dump(), drawn.periods, drawn.market.reserve_sold
    for reservoir in content["reservoirs"].values():
        reservoir.update(max_mm3=200, start_mm3=100, min_flows=())
    plant, hours = Plant.model_validate(content), (1.0,) * len(periods)
    sold = reserve.by_step(periods.starts[0], hours)
    operation = Operation.build(plant, Shape(hours, "exact", keeps_reserve=bool(sold.any())))
    program, model = operation.program_at(periods.starts[0], ZONE, reserve_mw=sold), operation.model
    capacity = capacity_of(plant, periods, reserve)
    for step in (0, 1, 13):
        # Only this period's reserve is priced, and a unit may always trip.
        cost = np.zeros(program.column_count)
        cost[[column for (_, at), column in model.variables["missed_reserve_mw"].items() if at == step]] = -1000
        net, reached = operation.net_mw[[step]].toarray()[0], []
        for sign in (-1, 1):
            solver = Solver(program.with_cost(cost + sign * net), "the test", {"mip_rel_gap": 0.0})
            solver.solve()
            reached.append(net @ solver.values())
        assert reached == pytest.approx([capacity.least_mw[step], capacity.most_mw[step]], abs=1e-3)


def order_of(volume, plant, day="2021-03-10", **reserve):
    return make_order(
        day_of_bids(day, volume=volume), OrderSettings(), ZONE, plant, reserve_sold=ReserveSold(**reserve)
    )


@pytest.mark.parametrize(
    ("plant", "volume", "reserve", "words"),
    [
        (
            lake_with(a={}, b={"outages": out("06:00", "08:10")}),
            (0, 120),
            {},
            r"3 periods \(06:00–09:00\), by 144 MWh.*b is out",
        ),
        (lake_with(a={"ramp_mw_h": 30, "before_mw": 0}), (0, 72), {}, "72 MW from 00:00.*a can ramp to 30 MW"),
        (
            lake_with(a={"reserve_mw": 20}),
            (0, 60),
            {"up_mw": 15},
            "all 24 periods, by 72 MWh.*15 MW of reserve is sold up",
        ),
        (lake_with(a={}, pumps={"p": PUMP | {"outages": out("01:00", "02:00")}}), (-40, 0), {}, "-40 MW from 01:00"),
        (lake_with(a={}, b={}, exclusive=[[["a"], ["b"]]]), (0, 73), {}, "between 0 and 72 MW"),
    ],
)
def test_bids_beyond_a_periods_capacity_give_no_order(plant, volume, reserve, words):
    with pytest.raises(InputError, match=words):
        order_of(volume, plant, **reserve)


def test_rounding_takes_no_room_from_the_reserve():
    order = order_of((32.04, 51.96), lake_with(a={"min_mw": 20, "reserve_mw": 25}), up_mw=20.04, down_mw=12.04)
    for curve in (order.curves[3], order.matrix[3]):
        assert (curve.volume_mw[0], curve.volume_mw[-1]) == (-32.1, -51.9)


def test_an_hours_bid_is_cut_to_what_the_ramp_reaches_in_each_quarter():
    order = order_of((0, 50), lake_with(a={"ramp_mw_h": 10, "before_mw": 40}), day="2026-03-10")
    assert [curve.volume_mw[-1] for curve in order.matrix[:5]] == [-42.5, -45, -47.5, -50, -50]
    assert any("cut by up to 7.5 MW to the capacity of 3 periods (00:00–00:45)" in text for text in order.warnings)


def test_periods_are_named_by_the_local_clock():
    autumn = Periods(date(2021, 10, 31), ZONE, 60)
    assert autumn.named(np.isin(range(25), [2, 24])) == "2 periods (02:00 CEST–02:00 CET, 23:00–24:00)"
    assert DAY.named(np.arange(24) % 4 == 0).endswith("08:00–09:00, and others until 21:00)")
