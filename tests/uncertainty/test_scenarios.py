from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from headrace.clock import day_start
from headrace.errors import InputError
from headrace.studies.catalog import find_study
from headrace.uncertainty.prices.arma import fit_arma
from headrace.uncertainty.scenarios.fitting import make_scenarios
from headrace.uncertainty.scenarios.table import read_scenarios, write_scenarios
from tests.cases import real, small


def test_arma_recovers_the_coefficients_of_synthetic_errors():
    noise = np.random.default_rng(0).normal(size=24 * 150)
    fitted = fit_arma(lfilter([1, 0.4], [1, -0.5, -0.2], noise).reshape(-1, 24), (2, 1))
    assert (np.abs([*fitted.ar, *fitted.ma] - np.array([0.5, 0.2, 0.4])) < 3 * fitted.standard_errors).all()
    assert fitted.standard_errors.max() < 0.2
    assert fitted.residuals.std() == pytest.approx(1, abs=0.05)


def test_arma_agrees_with_exact_maximum_likelihood():
    from statsmodels.tsa.arima.model import ARIMA

    errors = lfilter([1, 0.1237], [1, -0.895, 0.0062], np.random.default_rng(1).normal(size=24 * 56))
    exact, fitted = (
        ARIMA(errors - errors.mean(), order=(2, 0, 1), trend="n").fit(),
        fit_arma(errors.reshape(-1, 24), (2, 1)),
    )
    pulse = np.eye(24)[0]
    response = lfilter([1, *fitted.ma], [1, *np.negative(fitted.ar)], pulse)
    assert response == pytest.approx(lfilter(exact.polynomial_ma, exact.polynomial_ar, pulse), abs=0.02)


def test_the_three_sets():
    sets = make_scenarios(*small("norway", scenarios={"count": 800, "reduced": 40, "test_count": 800}))
    full, reduced, test = sets.full, sets.reduced, sets.test
    assert (len(full), len(reduced), len(test)) == (800, 40, 800)
    assert reduced.probability.sum() == pytest.approx(1)
    assert reduced.probability.std() > 0
    rows = [{path.tobytes() for path in one.price_eur_mwh} for one in (full, reduced, test)]
    assert rows[1] < rows[0]
    assert not rows[0] & rows[2]
    error = full.price_eur_mwh.std(axis=0) * np.sqrt(2 / 800)
    assert (np.abs(test.mean().price_eur_mwh - full.mean().price_eur_mwh) < 4.5 * error).all()
    assert all(flow.min() >= 0 and flow.std() > 0 for flow in full.inflow_m3s.values())


@pytest.mark.parametrize("minutes", [60, 30, 15])
@pytest.mark.parametrize(("day", "hours"), [("2024-03-31", 23), ("2024-10-27", 25)])
def test_days_on_which_the_clock_changes(day, hours, minutes):
    case, records = small("norway", delivery_day=day, market={"resolution_minutes": minutes})
    scenarios = make_scenarios(case, records).reduced
    assert scenarios.delivery_steps("Europe/Oslo") == hours * 60 // minutes
    assert sum(scenarios.step_hours()) == hours + 24


def test_half_hours_keep_the_pattern_of_past_half_hours():
    case, records = small("norway", market={"resolution_minutes": 30})
    halves = records["spot"].resample("30min").ffill()
    prices = make_scenarios(
        case, records | {"spot": halves + np.where(halves.index.minute, 3.0, -3.0)}
    ).full.price_eur_mwh
    assert prices[:, 1::2] - prices[:, ::2] == pytest.approx(6, abs=0.3)


def test_prices_below_zero_stay_there():
    case, records = small("norway")
    records["spot"] -= 200
    assert make_scenarios(case, records).full.mean().price_eur_mwh.max() < -50


def test_later_data_changes_nothing_and_the_last_known_data_does():
    case, records = small("norway")
    before, day = make_scenarios(case, records).full, case.delivery_day

    def changed(price_days, flow_days):
        spot, river = records["spot"].copy(), records["river"].copy()
        spot[day_start(day + timedelta(price_days), "Europe/Oslo") :] += 50
        river[pd.Timestamp(day + timedelta(flow_days)) :] *= 3
        after = make_scenarios(case, {"spot": spot, "river": river}).full
        pairs = (after.price_eur_mwh, before.price_eur_mwh), (after.inflow_m3s["lake"], before.inflow_m3s["lake"])
        return [not np.array_equal(*pair) for pair in pairs]

    assert changed(0, -1) == [False, False]
    assert changed(-1, -2) == [True, True]


def test_a_better_forecast_of_the_users_narrows_the_scenarios_around_it():
    case, records = small("norway", market={"forecast": "own"}, scenarios={"count": 400})
    own = records["spot"] + np.random.default_rng(1).normal(0, 0.5, len(records["spot"]))
    scenarios = make_scenarios(case, records | {"own": own}).full
    assert scenarios.mean().price_eur_mwh[0] == pytest.approx(own[scenarios.time].to_numpy(), abs=0.3)
    assert scenarios.price_eur_mwh[:, :24].std(axis=0).mean() == pytest.approx(0.5, abs=0.15)


def test_a_short_history_is_refused_with_what_it_needs():
    case, records = small("norway")
    records["spot"] = records["spot"]["2024-10-01":]
    with pytest.raises(InputError, match=r"market\.price.*need 14"):
        make_scenarios(case, records)


@pytest.mark.parametrize("name", ["set.csv", "set.parquet"])
def test_a_table_reads_back(tmp_path, name):
    scenarios = make_scenarios(*small("alpine")).reduced
    write_scenarios(tmp_path / name, scenarios)
    read = read_scenarios(tmp_path / name)
    assert read.time.equals(scenarios.time)
    assert read.probability == pytest.approx(scenarios.probability)
    assert read.price_eur_mwh == pytest.approx(scenarios.price_eur_mwh)
    assert read.inflow_m3s["basin"] == pytest.approx(scenarios.inflow_m3s["basin"])


@pytest.mark.parametrize("name", ["norway", "alpine"])
def test_on_real_prices_the_band_holds_and_the_forecast_beats_last_week(real_data, name):
    case, records = real(real_data, name, delivery_day=date(2020, 1, 1), studies={"past_days": 364, "every_days": 5})
    study = find_study("price-bands")
    past = study.prepare(case, records)
    table = pd.DataFrame(study.measure(past, past.days))
    assert table["within_band_percent"].between(70, 90).all()
    assert (table["forecast_error_eur_mwh"] < table["last_weeks_error_eur_mwh"]).all()


def test_the_reduction_keeps_the_floods_of_a_flashy_river(real_data):
    sets = make_scenarios(*real(real_data, "norway", scenarios={"test_count": 1}))
    full, reduced = (scenarios.mean().inflow_m3s["lower"].mean() for scenarios in (sets.full, sets.reduced))
    assert reduced == pytest.approx(full, rel=0.03)
