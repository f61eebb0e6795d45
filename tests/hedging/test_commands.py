import json
from datetime import date

import numpy as np
import pandas as pd
import pytest
import yaml

from headrace.uncertainty.lattice.file import read_lattice, write_lattice
from headrace.water_values.cuts.file import read_cuts
from tests.hedging.builders import END, ZONE, lake, markov_lattice

QUOTES = """product,load,price_eur_mwh
2024-M04,base,52.00
2024-M05,base,47.00
2024-M06,base,41.50
2024-Q2,base,46.84
2024-Q2,peak,55.10
"""


def case(folder, **sections):
    """Synthetic prices until 27 March 2024, and a lattice of eight days from there on."""
    times = pd.date_range("2023-11-30T23:00Z", "2024-03-27T22:00Z", freq="h")
    prices = 30 - 8 * np.cos(times.hour / 24 * 2 * np.pi) + np.random.default_rng(0).normal(0, 1, len(times))
    pd.DataFrame({"time": times, "price": prices}).to_csv(folder / "spot.csv", index=False)
    content = {
        "delivery_day": "2024-03-28",
        "series": {"spot": {"file": "spot.csv"}},
        "market": {"price": "spot"},
        "plant": lake(min_mw=10, reserve_mw=15).model_dump(mode="json", exclude_defaults=True),
        "lattice": {"horizon_days": 95},
        "water_values": {"method": "sdp", "grid_levels": 7, "end": END, "simulations": 0},
        "hedge": {"paths": 30, "reserve_paths": 10},
    }
    (folder / "params.yaml").write_text(yaml.safe_dump(content | sections))
    write_lattice(folder / "lattice.json", markov_lattice(date(2024, 3, 28), 8))
    return "--params", folder / "params.yaml"


def summary_in(folder):
    return json.loads((folder / "summary.json").read_text())


def curve_in(folder):
    table = pd.read_csv(folder / "forward_curve.csv")
    return pd.Series(table["price_eur_mwh"].to_numpy(), pd.DatetimeIndex(table["time"]).tz_convert(ZONE))


def test_the_curve_and_the_lattice_reprice_the_quotes(tmp_path, headrace):
    params = case(tmp_path, futures={"quotes_file": "quotes.csv"})
    (tmp_path / "quotes.csv").write_text(f"{QUOTES}2024-M02,base,1\nCal-2025,base,60\n")
    done = headrace("forward-curve", *params, "--out", tmp_path / "curve")
    assert "have delivered were left out: 2024-M02 base" in done.stderr
    assert headrace("ingest", *params, "--out", tmp_path / "series").returncode == 0
    done = headrace("lattice", *params, "--series", tmp_path / "series", "--out", tmp_path / "fitted")
    assert (done.returncode, "2024-M02 base" in done.stderr) == (0, True)
    lattice, curve = read_lattice(tmp_path / "fitted/lattice.json"), curve_in(tmp_path / "curve")
    mean = np.hstack([lattice.mean_price(stage) for stage in range(95)])
    for prices in (curve, pd.Series(mean, curve.index[: len(mean)])):
        spring = prices["2024-04":"2024-06"]
        peak = spring.between_time("08:00", "19:00").loc[lambda hours: hours.index.day_of_week < 5]
        found = [*spring.resample("MS").mean(), spring.mean(), peak.mean()]
        assert found == pytest.approx([52, 47, 41.5, 46.84, 55.1], abs=0.01)
        assert prices["2024-03-28"].mean() == pytest.approx(30, abs=1)
    assert curve["2025"].mean() == pytest.approx(60, abs=0.01)
    assert summary_in(tmp_path / "curve")["largest_error_eur_mwh"] < 0.01


def test_a_month_in_delivery_counts_its_realised_prices(tmp_path, headrace):
    params = case(tmp_path, futures={"quotes_file": "quotes.csv"})
    (tmp_path / "quotes.csv").write_text(f"{QUOTES}2024-M03,base,32\n")
    assert headrace("forward-curve", *params, "--out", tmp_path / "curve").returncode == 0
    realised = pd.read_csv(tmp_path / "spot.csv")["price"].tail(27 * 24)
    assert (realised.sum() + curve_in(tmp_path / "curve")["2024-03"].sum()) / 743 == pytest.approx(32, abs=1e-4)


def test_quotes_that_disagree_stop_the_curve_unless_the_shorter_are_preferred(tmp_path, headrace):
    (tmp_path / "quotes.csv").write_text(QUOTES.replace("46.84", "48.90"))
    done = headrace("forward-curve", *case(tmp_path, futures={"quotes_file": "quotes.csv"}), "--out", tmp_path / "out")
    named = "2024-Q2 base is quoted at 48.90 EUR/MWh, but 2024-M04 base, 2024-M05 base, 2024-M06 base put it at 46.835"
    assert (done.returncode, named in done.stderr, (tmp_path / "out").exists()) == (2, True, False)
    params = case(tmp_path, futures={"quotes_file": "quotes.csv", "conflicts": "prefer_shorter"})
    done = headrace("forward-curve", *params, "--out", tmp_path / "out")
    assert (done.returncode, named in done.stderr) == (0, True)
    assert pd.read_csv(tmp_path / "out/quotes.csv")["used"].tolist() == [True, True, True, False, True]


@pytest.mark.parametrize(
    ("rows", "message"),
    [("2024-M01,base,30", "every product has delivered"), ("Cal-2042,base,30", "more than ten years")],
)
def test_quotes_of_the_wrong_time_are_refused(tmp_path, headrace, rows, message):
    (tmp_path / "quotes.csv").write_text(f"product,load,price\n{rows}\n")
    done = headrace("forward-curve", *case(tmp_path, futures={"quotes_file": "quotes.csv"}), "--out", tmp_path / "out")
    assert (done.returncode, message in done.stderr) == (2, True)


def test_the_trade_list_can_be_read_back_as_positions(tmp_path, headrace):
    files = "--lattice", tmp_path / "lattice.json"
    params = case(tmp_path, market={"reserve_price": 8})
    assert headrace("water-values", *params, *files, "--out", tmp_path, "--workers", 1).returncode == 0
    command = "hedge", *params, *files, "--cuts", tmp_path / "cuts.json", "--workers", 1
    assert headrace(*command, "--out", tmp_path / "first", "--page").returncode == 0
    first = summary_in(tmp_path / "first")
    assert first["hedged"]["std_eur"] < first["unhedged"]["std_eur"]
    assert set(pd.read_csv(tmp_path / "first/reserve_deltas.csv")["change"]) == {"price", "not_awarded"}
    assert "not awarded" in (tmp_path / "first/hedge.html").read_text()

    case(tmp_path, market={"reserve_price": 8}, futures={"positions_file": "first/trades.csv"})
    assert headrace(*command, "--out", tmp_path / "second").returncode == 0
    assert (first["trades"] > 0, summary_in(tmp_path / "second")["trades"]) == (True, 0)
    done = headrace(*command, "--out", tmp_path / "first")
    assert (done.returncode, "would replace first/trades.csv" in done.stderr) == (2, True)
    assert summary_in(tmp_path / "first") == first

    case(tmp_path)
    assert headrace(*command, "--out", tmp_path / "first").returncode == 0
    assert sorted(path.stem for path in (tmp_path / "first").iterdir()) == [
        "deltas", "positions", "revenue", "summary", "trades"
    ]  # fmt: skip


def test_a_valuation_is_written_and_its_cash_adds_up(tmp_path, headrace):
    valuation = {
        "price_years": {2030: {}, 2032: {"level": 2, "shape": 2}},
        "lifetime_years": 4,
        "investment_eur": 2e7,
        "yearly_cost_eur": 1e6,
        "block_hours": 24,
        "paths": 2,
    }
    params = case(tmp_path, valuation=valuation)
    write_lattice(tmp_path / "lattice.json", markov_lattice(date(2024, 3, 28), 2, levels=(0.0,)))
    done = headrace("valuation", *params, "--lattice", tmp_path / "lattice.json", "--out", tmp_path, "--workers", 1)
    assert (done.returncode, "2 days is scaled to a year" in done.stderr) == (0, True)
    years, summary = pd.read_csv(tmp_path / "years.csv"), summary_in(tmp_path)
    assert (years["day_ahead_eur"] / years["day_ahead_eur"][0]).tolist() == pytest.approx([1, 1.5, 2, 2], rel=1e-3)
    cash = np.r_[-2e7, years["revenue_eur"] - 1e6]
    assert summary["net_present_value_eur"] == pytest.approx(cash @ 1.05 ** -np.arange(5.0))
    assert cash @ (1 + summary["internal_rate_of_return"]) ** -np.arange(5.0) == pytest.approx(0, abs=1)
    assert "Net present value" in (tmp_path / "valuation.html").read_text()


def test_a_plan_and_a_price_makers_year_are_written(tmp_path, headrace):
    (tmp_path / "held.csv").write_text("product,load,volume_mw,price_eur_mwh\n2024-M04,peak,12,45\n")
    response = {"forward_eur_mwh_mw": 0.1, "day_ahead_eur_mwh_mw": 0.1}
    params = case(
        tmp_path, futures={"positions_file": "held.csv", "price_response": response, "planning": {"levels": 3}}
    )
    inputs = *params, "--lattice", tmp_path / "lattice.json"
    assert headrace("plan-products", *inputs, "--out", tmp_path / "plan").returncode == 0
    assert pd.read_csv(tmp_path / "plan/periods.csv")["open_mw"].dropna().tolist() == [0, 0, 12, 12, 12, 12]
    assert len(pd.read_csv(tmp_path / "plan/levels.csv")) == 8 * 3
    assert len(read_cuts(tmp_path / "plan/cuts.json", lake(min_mw=10, reserve_mw=15)).stages) == 8
    assert headrace("price-maker", *inputs, "--out", tmp_path / "year", "--workers", 1).returncode == 0
    assert summary_in(tmp_path / "year")["day_ahead_only"]["futures_eur"] == pytest.approx(12 * 45 * 48)
    assert pd.read_csv(tmp_path / "year/positions.csv")["delivery"].tolist() == ["2024-M03", "2024-M04", "2024-M04"]
