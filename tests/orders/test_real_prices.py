"""From real 15-minute prices of NO2 to the files for the exchange."""

import pytest

from tests.orders.builders import assert_valid_nord_pool_files

CASE = """\
format: 1
series:
  spot: {file: prices.csv}
market: {timezone: Europe/Oslo, price: spot, resolution_minutes: 15}
plant:
  reservoirs:
    lake: {max_mm3: 178, start_mm3: 120}
  turbines:
    unit: {from: lake, curve: [[14, 30.8], [18, 39.0], [21.2, 45.0]]}
scenarios: {horizon_days: 2, count: 60, reduced: 20, test_count: 1, hourly_after_delivery: true}
lattice: {horizon_days: 4, price_states: 1, outcomes: 1}
water_values: {simulations: 0, end: {value_eur_mm3: {lake: 45000}}}
bidding: {methods: [scenario]}
"""


@pytest.mark.parametrize(
    ("day", "periods", "floor"), [("2025-10-26", 100, -500), ("2026-03-29", 92, -500), ("2026-06-03", 96, -600)]
)
def test_valid_orders_from_a_history_that_changes_to_quarters(
    headrace, real_data, tmp_path, monkeypatch, day, periods, floor
):
    _, *hours = (real_data / "data/series/prices_NO2_hourly.csv").read_text().splitlines()
    header, *quarters = (real_data / "data/series/prices_NO2_15min.csv").read_text().splitlines()
    earlier = [row for row in hours if "2025-04" <= row < quarters[0][:19]]
    monkeypatch.chdir(tmp_path)
    (tmp_path / "prices.csv").write_text("\n".join([header, *earlier, *quarters]))
    (tmp_path / "params.yaml").write_text(f"{CASE}delivery_day: {day}\n")
    for command in (
        "ingest --out series",
        "scenarios --series series --out scenarios",
        "lattice --series series --out lattice",
        "water-values --lattice lattice/lattice.json --out water --workers 1",
        "bid --scenarios scenarios/reduced.parquet --cuts water/cuts.json --out bids",
        "orders --bids bids --out orders",
    ):
        done = headrace(*command.split(), "--params", "params.yaml")
        assert done.returncode == 0, done.stderr
    assert "differ from the bids" not in done.stderr
    assert_valid_nord_pool_files(tmp_path / "orders", periods, floor)
