from datetime import date, timedelta
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from headrace.futures.products import DeliveryCalendar, Product, parse_product, strip
from headrace.uncertainty.lattice.timeline import regrid

OSLO = DeliveryCalendar("Europe/Oslo")
DAYS = st.dates(date(2015, 1, 1), date(2035, 1, 1))
PERIODS = st.sampled_from(["day", "week", "month", "quarter", "year"])


@pytest.mark.parametrize(
    ("name", "base", "peak"),
    [
        ("2024-03-31", 23, 12),
        ("2024-10-27", 25, 12),
        ("2024-W13", 167, 60),
        ("2024-M02", 696, 252),
        ("2024-M10", 745, 276),
        ("2024-Q1", 2183, 780),
        ("2024-Q4", 2209, 792),
        ("Cal-2024", 8784, 3144),
        ("Cal-2025", 8760, 3132),
    ],
)
def test_delivery_hours_follow_clock_changes_and_leap_years(name, base, peak):
    product = parse_product(name)
    assert (product.name, OSLO.hours(product), OSLO.hours(product.peak)) == (name, base, peak)


@given(DAYS, st.sampled_from(["week", "month", "quarter"]), st.sampled_from(["Europe/Oslo", "America/New_York"]))
def test_peak_hours_match_a_count_on_the_local_clock(day, period, zone):
    product = Product.holding(day, period)
    clock = pd.date_range(day - timedelta(100), day + timedelta(100), freq="h", tz=zone)
    inside = (clock.date >= product.first_day) & (clock.date <= product.last_day)
    expected = inside & (clock.day_of_week < 5) & (clock.hour >= 7) & (clock.hour < 23)
    edges = clock.as_unit("s").asi8 / 3600
    assert np.array_equal(DeliveryCalendar(zone, (7, 23)).hours_in(product.peak, edges), expected[:-1])


@given(DAYS, PERIODS)
def test_a_name_is_read_back(day, period):
    product = Product.holding(day, period)
    assert product.first_day <= day <= product.last_day
    assert parse_product(product.name) == product


@pytest.mark.parametrize(
    ("spelt", "name"),
    [
        ("Jan-25", "2025-M01"),
        ("January 2025", "2025-M01"),
        ("2025-01", "2025-M01"),
        ("Q2-25", "2025-Q2"),
        ("2025q2", "2025-Q2"),
        ("Q2/2025", "2025-Q2"),
        ("Cal 26", "Cal-2026"),
        ("YR-26", "Cal-2026"),
        ("2026", "Cal-2026"),
        ("W01-25", "2025-W01"),
        ("03.02.2025", "2025-02-03"),
        ("2025-02-03 00:00:00", "2025-02-03"),
    ],
)
def test_traders_spellings_are_read(spelt, name):
    assert parse_product(spelt).name == name


@pytest.mark.parametrize(
    "name", ["", "2025-Q5", "2025-Q0", "2025-13", "2025-W53", "2025-02-30", "03/02/2025", "25", "25-01", "Summer-25"]
)
def test_a_wrong_or_ambiguous_name_is_no_product(name):
    assert parse_product(name) is None


@given(DAYS, st.integers(1, 800), st.integers(0, 12), st.booleans())
def test_a_strip_covers_each_day_once(first, days, months, weeks):
    products = strip(first, first + timedelta(days), months, weeks=weeks)
    assert (products[0].first_day, products[-1].day_after) == (first, first + timedelta(days))
    assert all(a.day_after == b.first_day for a, b in pairwise(products))
    assert all(Product.holding(p.first_day, p.period) == p for p in products)


def test_a_strip_lengthens_with_time():
    names = " ".join(p.name for p in strip(date(2024, 10, 19), date(2025, 11, 2), 3))
    assert names == (
        "2024-10-19 2024-10-20 2024-W43 2024-10-28 2024-10-29 2024-10-30 2024-10-31 2024-M11 2024-M12 2025-M01 "
        "2025-M02 2025-M03 2025-Q2 2025-Q3 2025-M10 2025-11-01"
    )


def test_other_steps_get_time_weighted_means():
    means = regrid(np.array([[10.0, 20.0, 40.0]]), np.array([0.0, 2.0, 3.0, 7.0]), np.array([1.0, 1.5, 4.0, 7.0]))
    assert means == pytest.approx(np.array([[10.0, 26.0, 40.0]]))
