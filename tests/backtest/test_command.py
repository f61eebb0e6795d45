import json

from tests.cases import write_small


def test_one_and_two_workers_give_the_same_versioned_files(tmp_path, headrace):
    params, written = write_small("alpine", tmp_path / "case", bidding={"methods": ["deterministic"]}), []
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
