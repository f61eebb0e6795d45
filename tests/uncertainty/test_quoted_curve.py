"""The curve under futures quotes, on synthetic prices."""

from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from headrace.case.model import Case
from headrace.errors import InputError
from headrace.futures.products import parse_product
from headrace.futures.settings import FuturesSettings
from headrace.futures.smoothing import Quote
from headrace.uncertainty.prices.quote_history import curve_on, read_book
from headrace.uncertainty.prices.quoted_curve import curve_from_quotes

ZONE = "Europe/Oslo"
QUARTERS = {"2025-Q1": 60.0, "2025-Q2": 40.0, "2025-Q3": 30.0, "2025-Q4": 50.0}
YEAR = np.average(list(QUARTERS.values()), weights=[2159, 2184, 2208, 2209])


def market(day, level=50.0, swing=0.0, **futures):
    hours = pd.date_range(end=day, periods=24 * 200, freq="h", tz=ZONE)[:-1]
    spot = pd.Series(level * (1 + swing * np.sin(hours.hour / 24 * 2 * np.pi)), hours.tz_convert("UTC"))
    content = {"delivery_day": day, "market": {"price": "spot"}, "lattice": {"horizon_days": 60}, "futures": futures}
    return Case.model_validate(content), {"spot": spot}


def fitted(case, series, prices, traded=None):
    quotes = [Quote(parse_product(name), price, trade_date=traded) for name, price in prices.items()]
    curve = curve_from_quotes(case, series, quotes, source=Path("quotes.csv"))
    return curve.price_eur_mwh.tz_convert(ZONE), " ".join(curve.summary["warnings"])


@pytest.mark.parametrize("gap", [0.45, -0.9])
def test_quotes_that_disagree_a_little_are_met_in_least_squares(gap):
    curve, warnings = fitted(*market("2024-12-10"), QUARTERS | {"Cal-2025": YEAR + gap})
    moved = curve["2025"].resample("QS").mean().to_numpy() - list(QUARTERS.values())
    assert (moved, warnings) == (pytest.approx([gap / 5] * 4, abs=0.005), "")
    with pytest.raises(InputError, match="disagree"):
        fitted(*market("2024-12-10", tolerance_eur_mwh=0.4), QUARTERS | {"Cal-2025": YEAR + gap})


@pytest.mark.parametrize(("spot", "quoted"), [(200, 15), (300, 5), (10, 120)])
def test_the_shape_is_scaled_to_the_quoted_level(spot, quoted):
    curve, _ = fitted(*market("2024-12-10", spot, swing=0.4), dict.fromkeys(QUARTERS, quoted))
    assert curve.min() > 0
    assert curve["2024-12-10"].mean() == pytest.approx(spot, rel=0.02)
    assert curve["2025-04":"2025-06"].mean() == pytest.approx(quoted)
    assert np.ptp(curve["2025-08-13"]) == pytest.approx(0.8 * quoted, rel=0.2)


def test_a_quote_years_ahead_says_little_about_next_month():
    curve, _ = fitted(*market("2024-12-10"), {"Cal-2028": 20.0})
    assert (curve["2025-01"].mean() > 45, curve["2028"].mean()) == (True, pytest.approx(20))


def test_a_negative_quote_is_met_without_turning_the_day_upside_down():
    curve, _ = fitted(*market("2024-12-10", swing=0.4), {"2025-Q2": -8.0})
    assert curve["2025-04":"2025-06"].mean() == pytest.approx(-8)
    assert curve["2025-05-14 06:00"] > curve["2025-05-14 18:00"]


@pytest.mark.parametrize("since", [90, 10])
@pytest.mark.parametrize("day", [date(2024, 4, 30), date(2024, 4, 23), date(2024, 4, 9)])
def test_fridays_quote_does_not_undo_the_spot_prices_since(day, since):
    case, series = market(day)
    series["spot"].iloc[-48:] = since
    curve, warnings = fitted(case, series, {"2024-M04": 50.0, "2024-M05": 50.0}, day - timedelta(4))
    assert min(50, since) - 1 < curve.iloc[:24].mean() < max(50, since) + 1
    assert ("2024-M04 base was left out" in warnings) == (day.day == 30)
    assert day.day == 30 or curve["2024-04"].mean() == pytest.approx(50, abs=2.5)


@pytest.mark.parametrize("area", [None, "NO2"])
def test_a_system_month_in_delivery_is_not_settled_on_the_areas_prices(area):
    quotes = [Quote(parse_product(name), 35.0, "NS", date(2024, 4, 18)) for name in ("2024-M04", "2024-M05")]
    curve = curve_from_quotes(*market("2024-04-20", area=area), quotes, source=Path("quotes.csv"))
    assert curve.price_eur_mwh["2024-04"].between(34, 51).all()
    assert "2024-M04 base was left out" in " ".join(curve.summary["warnings"])


def test_a_fresh_quote_in_delivery_is_met_with_the_realised_prices():
    case, series = market("2024-04-26")
    curve, warnings = fitted(case, series, {"2024-M04": 55.0}, date(2024, 4, 24))
    assert "leave 80 EUR/MWh for the rest of it, where 50" in warnings
    assert curve["2024-04"].mean() == pytest.approx((55 * 30 - 50 * 25) / 5)


@pytest.mark.parametrize(
    ("zone", "settings", "first_utc"),
    [
        ("Europe/Helsinki", {}, 7),
        ("Europe/Lisbon", {}, 7),
        ("Europe/Helsinki", {"peak_hours": (9, 21)}, 7),
        ("Europe/Oslo", {"peak_hours": (7, 19), "peak_timezone": "Europe/London"}, 7),
        ("Asia/Dhaka", {}, 2),
    ],
)
def test_peak_hours_follow_the_contracts_clock(zone, settings, first_utc):
    spans = FuturesSettings(**settings).calendar(zone).spans(parse_product("2025-W03").peak)
    assert (spans % 24).tolist() == [[first_utc, first_utc + 12]] * 5


def test_a_past_day_sees_only_the_quotes_that_had_settled(tmp_path):
    rows = [
        f"2024-04-{day:02},{symbol},{price}"
        for day in (8, 9, 10)
        for symbol, price in (("ENOQ3-24", 10 * day), ("SYKRIQ3-24", 4))
    ]
    (tmp_path / "quotes.csv").write_text("\n".join(["date,contract,settlement", *rows]))

    def on(day):
        case, series = market(day, quotes_file="quotes.csv", area="NO2")
        return curve_on(case, series, read_book(case, tmp_path), 200)

    curve = on("2024-04-11")
    assert curve.price_eur_mwh.tz_convert(ZONE)["2024-07":"2024-09"].mean() == pytest.approx(94)
    assert (curve.source, curve.quoted_until) == ("quotes", date(2024, 10, 1))
    assert [on(day).source for day in ("2024-04-09", "2024-04-18")] == ["history", "history"]
