from datetime import date, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import null_space

from headrace.futures.products import DeliveryCalendar, Product, parse_product
from headrace.futures.smoothing import Quote, fit_to_quotes

OSLO = DeliveryCalendar("Europe/Oslo")
EDGES = np.arange(OSLO.hour_of(date(2024, 1, 1)), OSLO.hour_of(date(2026, 1, 5)) + 1)
FLAT = np.zeros(len(EDGES) - 1)


def quotes_of(prices):
    products = {key: parse_product(key.removesuffix(" peak")) for key in prices}
    return [Quote(p.peak if key.endswith("peak") else p, prices[key]) for key, p in products.items()]


def price_of(product, curve, edges=EDGES):
    return np.average(curve, weights=OSLO.hours_in(product, edges))


@given(st.integers(0, 10_000), st.integers(1, 60))
def test_the_curve_reprices_every_quote_to_the_cent(seed, count):
    rng = np.random.default_rng(seed)
    market = rng.normal(0, 0.3, len(FLAT)).cumsum() + rng.normal(20, 30, len(FLAT))
    products = {Product.holding(date(2024, 5, 1), "quarter"), *(Product("month", date(2024, m, 1)) for m in (4, 5, 6))}
    for _ in range(count):
        day = date(2024, 1, 1) + timedelta(int(rng.integers(730)))
        base = Product.holding(day, str(rng.choice(["day", "week", "month", "quarter", "year"])))
        products.add(base.peak if rng.random() < 0.4 else base)
    quotes = [Quote(product, round(price_of(product, market), 2)) for product in sorted(products, key=str)]
    curve, conflicts = fit_to_quotes(rng.normal(40, 10, len(FLAT)), EDGES, quotes, OSLO)
    assert not conflicts
    assert max(abs(price_of(quote.product, curve) - quote.price_eur_mwh) for quote in quotes) <= 0.01


def test_no_curve_that_reprices_the_quotes_is_smoother():
    edges, quotes = EDGES[: 8 * 24 + 1], quotes_of({"2024-01-01": 30.0, "2024-01-03": 55.0, "2024-W01": 41.0})
    curve, _ = fit_to_quotes(np.zeros(8 * 24), edges, quotes, OSLO)
    free = null_space(np.array([OSLO.hours_in(quote.product, edges) for quote in quotes]))
    better = np.linalg.lstsq(np.diff(free, axis=0), -np.diff(curve))[0]
    assert np.abs(free @ better).max() < 1e-7


def test_the_curve_has_no_jump_between_months_and_is_flat_beyond_them():
    curve, _ = fit_to_quotes(FLAT, EDGES, quotes_of({"2024-M01": 80.0, "2024-M02": 50.0, "2024-M03": -5.0}), OSLO)
    assert np.abs(np.diff(curve)).max() < 0.15
    assert np.ptp(curve[92 * 24 :]) < 1e-9


def test_a_shape_that_already_fits_is_only_moved():
    shape = 10 * np.sin(EDGES[:-1] / 4) + 5 * np.cos(EDGES[:-1] / 900)
    products = [quote.product for quote in quotes_of({"2024-Q1": 0, "2024-Q1 peak": 0, "2024-M07": 0, "Cal-25": 0})]
    curve, _ = fit_to_quotes(shape, EDGES, [Quote(p, price_of(p, shape) + 7) for p in products], OSLO)
    assert curve == pytest.approx(shape + 7, abs=1e-6)


def test_a_peak_quote_raises_peak_hours_alone():
    curve, _ = fit_to_quotes(FLAT, EDGES, quotes_of({"2024-W02": 40.0, "2024-W02 peak": 49.0}), OSLO)
    monday = curve[7 * 24 : 8 * 24]
    assert monday == pytest.approx([35.0] * 8 + [49.0] * 12 + [35.0] * 4)


def test_quotes_that_disagree_are_named_and_the_shorter_hold():
    prices = {"2024-Q1": 45.0, "2024-M01": 50.0, "2024-M02": 44.0, "2024-M03": 38.0, "2024-M04": 30.0}
    curve, (conflict,) = fit_to_quotes(FLAT, EDGES, quotes_of(prices), OSLO)
    implied = (50 * 744 + 44 * 696 + 38 * 743) / 2183
    assert str(conflict) == (
        f"2024-Q1 base is quoted at 45.00 EUR/MWh, "
        f"but 2024-M01 base, 2024-M02 base, 2024-M03 base put it at {implied:.3f}"
    )
    assert price_of(conflict.quote.product, curve) == pytest.approx(implied)


def test_a_product_in_delivery_keeps_its_realised_hours():
    shape = np.r_[np.full(240, 20.0), FLAT[240:]]
    curve, _ = fit_to_quotes(shape, EDGES, quotes_of({"2024-M01": 41.0}), OSLO, past_steps=240)
    assert curve[:744] == pytest.approx([20.0] * 240 + [51.0] * 504)
