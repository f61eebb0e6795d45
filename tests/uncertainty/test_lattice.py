from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

from headrace.clock import day_start
from headrace.uncertainty.lattice.file import read_lattice, stage_content, write_lattice
from headrace.uncertainty.lattice.fitting import fit_lattice, make_lattice
from headrace.uncertainty.lattice.past_years import historical_years
from headrace.uncertainty.lattice.price_states import price_chain
from headrace.uncertainty.prices.levels import PriceLevels
from tests.cases import small

YEAR = {"horizon_days": 364, "stage_days": 7, "price_states": 3, "outcomes": 8}


def contents(lattice):
    return [stage_content(stage) for stage in lattice.stages]


def yearly_inflows(lattice, count):
    rng = np.random.default_rng(0)
    paths = (lattice.inflows_along(lattice.sample(rng), ["lake"]) for _ in range(count))
    return np.array([np.hstack(path) for path in paths])[:, 0]


def test_the_mean_price_is_the_users_forward_curve():
    case, records = small("norway", market={"forward_curve": "forward"}, lattice={"price_states": 4})
    forward = 2 * records["spot"] - 100
    fitted = fit_lattice(case, records | {"forward": forward})
    means = np.concatenate([fitted.lattice.mean_price(index) for index in range(len(fitted.lattice.stages))])
    assert means == pytest.approx(forward[fitted.curve.index].to_numpy(), abs=0.002)


@pytest.mark.parametrize("states", [2, 3, 7])
def test_price_states_have_the_spread_and_persistence_of_their_model(states):
    *_, (_, before), (transition, factors) = price_chain(PriceLevels(0.2, 30), states, np.arange(1.0, 60) * 10)
    share = np.linalg.matrix_power(transition, 500)[0]
    logs = np.log(factors) - share @ np.log(factors)
    assert share @ before == pytest.approx(1)
    assert np.sqrt(share @ logs**2) == pytest.approx(0.2)
    assert (share * logs) @ transition @ logs / 0.2**2 == pytest.approx(0.5 ** (10 / 30))


def test_stages_end_at_local_midnight():
    lattice = make_lattice(*small("norway", delivery_day="2024-10-26", lattice={"horizon_days": 5}))
    assert [stage.hours for stage in lattice.stages] == [49, 48, 24]


def test_inflow_follows_the_seasons_of_the_record():
    case, records = small("norway", lattice=YEAR)
    flow = yearly_inflows(make_lattice(case, records), 150).mean(axis=0)
    months = pd.date_range("2024-10-10", periods=len(flow), freq="h").month
    known = 0.45 * records["river"][:"2024-10-08"]
    by_month, on_record = pd.Series(flow).groupby(months).mean(), known.groupby(known.index.month).mean()
    assert by_month[:9].to_numpy() == pytest.approx(on_record[:9].to_numpy(), rel=0.15)


def test_with_memory_dry_spells_last_and_no_inflow_is_negative():
    plain, lasting = (
        yearly_inflows(make_lattice(*small("norway", lattice=YEAR | {"inflow_memory": memory})), 200)
        for memory in (False, True)
    )
    assert lasting.min() >= 0
    assert lasting.mean() == pytest.approx(plain.mean(), rel=0.03)
    assert lasting.mean(axis=1).std() > 1.3 * plain.mean(axis=1).std()


def test_later_data_changes_nothing():
    case, records = small("norway")
    before = contents(make_lattice(case, records))
    records["spot"][day_start(case.delivery_day, "Europe/Oslo") :] += 50
    records["river"][pd.Timestamp(case.delivery_day - timedelta(1)) :] *= 3
    assert contents(make_lattice(case, records)) == before


def test_the_file_keeps_memory_branches_and_reserve_prices(tmp_path):
    changes = {"lattice": {"inflow_memory": True, "branch_hours": 12}, "market": {"reserve_price": "reserve"}}
    case, records = small("alpine", **changes)
    lattice = make_lattice(case, records | {"reserve": 0 * records["spot"] + 17})
    write_lattice(tmp_path / "lattice.json", lattice)
    read = read_lattice(tmp_path / "lattice.json")
    assert contents(read) == contents(lattice)
    assert read.memory.keys() == {"glacier", "valley"}
    assert read.has_branches
    assert read.stages[0].reserve_price_eur_mw_h == 17


def test_historical_years_are_the_record_on_the_same_weekdays():
    case, records = small("norway")
    years = historical_years(case, records, make_lattice(case, records))
    assert list(years) == ["2021-10-07", "2022-10-13", "2023-10-12"]
    state = years["2022-10-13"].stages[1].states[0]
    assert state.price_eur_mwh[0] == pytest.approx(records["spot"]["2022-10-14 22:00":][:48].to_numpy())
    assert state.inflow_m3s["lake"][0, 0] == pytest.approx(0.45 * records["river"]["2022-10-15"])
