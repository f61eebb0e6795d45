import json
import time
from datetime import datetime
from zipfile import ZipFile

import pytest
import yaml
from openpyxl import load_workbook

from headrace.bidding.curves import write_bids
from headrace.clock import format_time
from tests.orders.builders import assert_valid_nord_pool_files, day_of_bids, read_rows

BIDS = day_of_bids("2025-10-26", 15, price=(-20, 40, 40.01), volume=(-10.04, 0, 50))
ACCOUNT = {"portfolio": "=1+1", "area": "NO2", "contracts_file": "ids.csv"}
IDS = ["time,auction_id,contract_id", *(f"{format_time(start)},A-26,{i:04d}" for i, start in enumerate(BIDS.time))]


@pytest.fixture
def orders(headrace, tmp_path):
    write_bids(tmp_path / "bids" / "scenario.csv", BIDS)

    def run(*flags, ids=IDS, out="out", **case):
        (tmp_path / "params.yaml").write_text(yaml.safe_dump({"format": 1, **case}))
        (tmp_path / "ids.csv").write_text("\n".join(ids))
        paths = ("--params", tmp_path / "params.yaml", "--bids", tmp_path / "bids", "--out", tmp_path / out)
        return headrace("orders", *paths, *flags)

    return run


def test_the_matrix_is_the_same_in_csv_and_in_the_workbook(orders, tmp_path):
    assert orders().returncode == 0
    assert_valid_nord_pool_files(tmp_path / "out", 100, -500)
    header, *rows = read_rows(tmp_path / "out" / "bid_matrix.csv")
    assert header == ["period", "time", "local_time", "-500.0", "-20.0", "40.0", "40.01", "4000.0"]
    assert rows[8] == ["9", "2025-10-26T00:00:00Z", "2025-10-26 02:00+02:00", "10.0", "10.0", "0.0", "-50.0", "-50.0"]
    assert rows[12][2] == "2025-10-26 02:00+01:00"
    sheet = list(load_workbook(tmp_path / "out" / "bid_matrix.xlsx")["Bid matrix"].values)
    assert [list(row[3:]) for row in sheet] == [list(map(float, row[3:])) for row in (header, *rows)]
    assert not (tmp_path / "out" / "nord_pool_order.json").exists()


def test_nord_pool_order_carries_the_ids_of_the_file(orders, tmp_path):
    other_day = "2025-10-27T12:00:00+01:00,A-27,x"
    assert orders(orders=ACCOUNT, ids=[IDS[0], other_day, *reversed(IDS[1:])]).returncode == 0
    order = json.loads((tmp_path / "out" / "nord_pool_order.json").read_text())
    curves = order.pop("curves")
    assert order == {"auctionId": "A-26", "portfolio": "=1+1", "areaCode": "NO2", "comment": ""}
    assert [curve["contractId"] for curve in curves] == [f"{i:04d}" for i in range(100)]
    assert curves[0]["curvePoints"][-2:] == [{"price": 40.01, "volume": -50}, {"price": 4000, "volume": -50}]
    assert orders().returncode == 0
    assert not (tmp_path / "out" / "nord_pool_order.json").exists()


def test_names_stay_text_in_the_workbook(orders, tmp_path):
    assert orders(orders=ACCOUNT | {"comment": "#N/A"}, title='=HYPERLINK("x")\a').returncode == 0
    cells = {name.value: cell for name, cell in load_workbook(tmp_path / "out" / "bid_matrix.xlsx")["Order"].rows}
    assert [(cells[name].value, cells[name].data_type) for name in ("portfolio", "title", "comment")] == [
        ("=1+1", "s"),
        ('=HYPERLINK("x")', "s"),
        ("#N/A", "s"),
    ]


def test_every_run_gives_the_same_bytes(orders, tmp_path, monkeypatch):
    orders(orders=ACCOUNT)
    monkeypatch.setattr(time, "time", lambda: 4e9)
    orders(orders=ACCOUNT, out="again")
    files = {path.name: path.read_bytes() for path in (tmp_path / "out").iterdir()}
    assert len(files) == 5
    assert files == {path.name: path.read_bytes() for path in (tmp_path / "again").iterdir()}
    with ZipFile(tmp_path / "out" / "bid_matrix.xlsx") as archive:
        assert {part.date_time[0] for part in archive.infolist()} == {1980}
    assert load_workbook(tmp_path / "out" / "bid_matrix.xlsx").properties.modified == datetime.fromisoformat(
        "2025-10-26"
    )


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"delivery_day": "2025-10-27"}, "holds bids for 2025-10-26"),
        ({"bidding": {"submit": "ldr"}}, "has no ldr.csv; the methods there: scenario"),
        ({"out": "bids"}, "folder of the bids"),
        ({"orders": {"contracts_file": "ids.csv"}}, "needs `portfolio` and `area`"),
        ({"orders": ACCOUNT | {"exchange": "epex_ch"}}, "is for Nord Pool"),
        ({"orders": ACCOUNT | {"contracts_file": "absent.csv"}}, "absent.csv cannot be read"),
        ({"ids": IDS[:-1]}, "no contract for 1 of the 100"),
        ({"ids": IDS[1:]}, "needs a header"),
        ({"ids": [*IDS, IDS[3]]}, "line 102: the period"),
        ({"ids": [*IDS[:-1], IDS[-1].replace("0099", "0001")]}, "'0001' is there twice"),
        ({"ids": [*IDS[:-1], IDS[-1].replace("A-26", "B")]}, "second auction"),
        ({"ids": [*IDS[:-1], IDS[-1].replace("0099", "")]}, "'contract_id' is empty"),
        ({"ids": [*IDS, "2025-10-26T10:05:00Z,A-26,x"]}, "begins no period"),
        ({"ids": [line.replace("Z", "") for line in IDS]}, "not a time with a zone"),
    ],
)
def test_bad_input_is_refused_and_loses_nothing(orders, tmp_path, given, message):
    orders(orders=ACCOUNT)
    before = {path.name: path.read_bytes() for path in (tmp_path / "out").iterdir()}
    result = orders(**{"orders": ACCOUNT} | given)
    assert result.returncode == 2
    assert message in result.stderr
    assert before == {path.name: path.read_bytes() for path in (tmp_path / "out").iterdir()}


def test_another_method_can_be_chosen_and_synthetic_cases_say_so(orders, tmp_path):
    write_bids(tmp_path / "bids" / "mine.csv", day_of_bids("2025-01-06"))
    result = orders("--method", "mine", synthetic=True)
    assert "Do not submit" in result.stderr
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert (summary["method"], summary["periods"], summary["delivery_day"]) == ("mine", 24, "2025-01-06")
