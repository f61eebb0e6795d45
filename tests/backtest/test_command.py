import json

import pandas as pd
import pytest

from tests.cases import small, write_small


def test_one_and_two_workers_give_the_same_versioned_files(tmp_path, headrace):
    params, written = (
        write_small(
            "alpine", tmp_path / "case", bidding={"methods": ["deterministic"]}, backtest={"rivals": ["traders_rule"]}
        ),
        [],
    )
    for workers in (1, 2):
        folder = tmp_path / str(workers)
        assert headrace("init", folder, "--params", params).returncode == 0
        done = headrace(
            "backtest", folder, "--from", "2024-06-01", "--to", "2024-06-01", "--direct", "--workers", workers
        )
        assert done.returncode == 0, done.stderr
        assert "Recorded backtest/1" in done.stdout
        written.append({path.name: path.read_bytes() for path in (folder / "data" / "backtest").iterdir()})
    assert written[0].keys() == {"days.csv", "periods.parquet", "report.html", "summary.json"}
    assert written[0] == written[1]
    assert json.loads(written[0]["summary.json"])["synthetic"]

    refused = headrace("backtest", folder, "--from", "2030-06-01", "--to", "2030-06-02", "--direct")
    assert refused.returncode == 2
    assert (folder / "data" / "backtest" / "days.csv").read_bytes() == written[0]["days.csv"]


def test_a_whole_month_is_hedged_and_settled_on_the_realised_spot(tmp_path, headrace):
    cheap = {"lattice": {"horizon_days": 63, "stage_days": 7}, "bidding": {"methods": ["deterministic"]}}
    params = write_small("norway", tmp_path / "case", backtest={"rivals": [], "water_values_every_days": 30}, **cheap)
    desk = tmp_path / "desk"
    assert headrace("init", desk, "--params", params).returncode == 0
    done = headrace("backtest", desk, "--from", "2025-01-31", "--to", "2025-02-28", "--direct", "--workers", 1)
    assert "No market offered those prices" in " ".join(done.stderr.split())
    base = pd.read_csv(desk / "data/backtest/hedge_trades.csv").set_index("load").loc["base"]
    spot = small("norway")[1]["spot"]["2025-01-31 23:00":"2025-02-28 22:00"].mean()
    assert (base["product"], base["trade_date"], base["volume_mw"] > 0) == ("2025-M02", "2025-01-31", True)
    assert base["gain_eur"] == pytest.approx(base["volume_mw"] * 672 * (base["price_eur_mwh"] - spot), abs=10)
    assert "With futures" in (desk / "data/backtest/report.html").read_text()
