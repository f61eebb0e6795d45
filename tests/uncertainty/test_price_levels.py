"""The year's prices, on synthetic histories."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from headrace.clock import day_start
from headrace.uncertainty.days import Days
from headrace.uncertainty.lattice.fitting import make_lattice
from headrace.uncertainty.lattice.price_states import price_chain
from headrace.uncertainty.prices.forward_curve import forward_curve
from headrace.uncertainty.prices.history import PriceHistory
from headrace.uncertainty.prices.levels import WIDENING, PriceLevels, fit_price_levels
from headrace.uncertainty.scenarios.fitting import make_scenarios
from tests.cases import small


def history_of(daily):
    return PriceHistory(Days(date(2015, 1, 1), len(daily), "UTC"), np.repeat(daily[:, None], 24, axis=1))


def eve(case, days=1):
    return day_start(case.delivery_day - timedelta(days), case.market.timezone)


@pytest.mark.parametrize("states", [3, 5, 6, 9])
def test_the_states_give_the_mean_over_any_span_the_variance_of_both_factors(states):
    model, days = PriceLevels(0.8, fast_spread=0.2), np.arange(1.0, 121)
    chances, carried, total, variances = np.ones(1), np.zeros(1), 0.0, []
    for transition, factors in price_chain(model, states, days):
        chances, carried = chances @ transition, carried @ transition
        logs = np.log(factors) - chances @ np.log(factors)
        assert (chances @ factors, np.diff(factors).min() >= 0) == (pytest.approx(1), True)
        total += 2 * carried @ logs + chances @ logs**2
        carried = carried + chances * logs
        variances.append(total)
    apart, together = np.abs(days - days[:, None]), days + days[:, None]
    covariance = sum(s**2 * (0.5 ** (apart / life) - 0.5 ** (together / life)) for s, life in ((0.8, 1460), (0.2, 10)))
    assert [variances[n - 1] for n in (1, 28, 120)] == pytest.approx([covariance[:n, :n].sum() for n in (1, 28, 120)])


def test_the_fit_tells_lasting_moves_from_passing_ones():
    noise = np.random.default_rng(0).normal(size=2000)
    lasting = fit_price_levels(history_of(50 * np.exp(0.02 * noise.cumsum())))
    passing = fit_price_levels(history_of(50 * np.exp(lfilter([0.1], [1, -0.8], noise))))
    year, week = np.array(365), np.array(7)
    assert np.sqrt(lasting.variance(year)) == pytest.approx(WIDENING * 0.02 * np.sqrt(365), rel=0.3)
    assert lasting.variance(year) > 10 * lasting.variance(week)
    assert passing.variance(year) < 4 * passing.variance(week)


@pytest.mark.parametrize("amplitude", [0.0, -0.3])
def test_a_calm_history_overrules_the_usual_season(amplitude):
    wave = np.cos(2 * np.pi * np.arange(1100) / 365.25)
    history = history_of(50 * np.exp(amplitude * wave))
    season = fit_price_levels(history).season(history.days.ordinals)
    assert np.log(season) == pytest.approx(amplitude * wave, abs=0.03)


def test_a_level_that_has_lasted_stays_and_one_of_days_mostly_passes():
    def year(days):
        case, records = small("norway")
        records["spot"][eve(case, days) :] *= 1.6
        return forward_curve(case, records, 364).price_eur_mwh.iloc[90 * 24 :].mean()

    usual = year(0)
    assert year(60) / usual > 1.4
    assert 1 < year(2) / usual < 1.12


@pytest.mark.parametrize(("price", "hours"), [(4000, 2), (4000, 5), (-500, 3)])
def test_a_spike_on_the_eve_moves_neither_the_year_nor_prices_out_of_the_auctions_range(price, hours):
    case, records = small("norway")
    calm = forward_curve(case, records, 364).price_eur_mwh.mean()
    records["spot"][eve(case) + pd.Timedelta(hours=24 - hours) : eve(case) + pd.Timedelta(hours=23)] = price
    assert forward_curve(case, records, 364).price_eur_mwh.mean() == pytest.approx(calm, rel=0.04)
    prices = make_scenarios(case, records).full.price_eur_mwh
    assert -500 <= prices.min() < prices.max() < 1000


@pytest.mark.parametrize("level", [-20.0, 0.0, 3500.0])
def test_levels_below_zero_at_zero_and_near_the_cap_keep_their_mean_shape_and_range(level):
    case, records = small("norway", lattice={"horizon_days": 200, "stage_days": 50, "price_states": 6})
    spot = records["spot"]
    records["spot"] = (spot - spot.rolling(168, min_periods=1).mean()) * (1 + level / 1000) + level
    lattice, curve = make_lattice(case, records), forward_curve(case, records).price_eur_mwh
    last = np.array([state.price_eur_mwh[0] for state in lattice.stages[-1].states])
    assert curve.mean() == pytest.approx(level, abs=4 + 0.1 * abs(level))
    assert lattice.mean_price(3) == pytest.approx(curve.to_numpy()[-last.shape[1] :], abs=0.01)
    assert (last.max() <= 4000, np.ptp(last.mean(axis=1)) > 0.1, last[0].std() > 1) == (True, True, True)
