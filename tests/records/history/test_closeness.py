import math

import pandas as pd
import pytest

from headrace.records.history.closeness import distance


@pytest.mark.parametrize(
    ("kind", "before", "after", "share"),
    [
        ("csv", "a,b\n100,x\n0,y\n", "a,b\n100,x\n1,y\n", 0.01),
        ("csv", "a,b\n1,\n", "a,b,c\n1.0,,new\n", 0),
        ("csv", "a\n0\n", "a\n1e-9\n", 1e-9),
        ("csv", "a,b\n1,x\n", "a,b\n1,y\n", math.inf),
        ("csv", "a,b\n1,2\n", "a,b\n1,\n", math.inf),
        ("csv", "a\n1\n", "a\n1\n1\n", math.inf),
        ("csv", "a,b\n1,2\n", "a\n1\n", math.inf),
        (
            "json",
            '{"cuts": [{"a": 2e6, "s": 4}, {"a": 1, "s": 4}]}',
            '{"cuts": [{"a": 2e6, "s": 4}, {"a": 1, "s": 5}]}',
            0.25,
        ),
        ("json", '{"a": 1, "warnings": ["3.14"]}', '{"a": 1, "warnings": []}', 0),
        ("json", '{"a": true}', '{"a": false}', math.inf),
        ("json", '{"a": 1}', '{"a":', math.inf),
    ],
)
def test_distance(tmp_path, kind, before, after, share):
    (tmp_path / "object").write_text(before)
    (tmp_path / f"made.{kind}").write_text(after)
    assert distance(tmp_path / "object", tmp_path / f"made.{kind}").share == pytest.approx(share)


def test_parquet_is_compared_and_a_page_is_not(tmp_path):
    times = pd.date_range("2024-01-01", periods=2, freq="h", tz="UTC")
    pd.DataFrame({"time": times, "price": [50.0, 10.0]}).to_parquet(tmp_path / "object")
    pd.DataFrame({"time": times, "price": [50.0, 11.0]}).to_parquet(tmp_path / "made.parquet")
    gap = distance(tmp_path / "object", tmp_path / "made.parquet")
    assert (gap.share, gap.where) == (0.02, "price was 10.0 and is 11.0")
    assert distance(tmp_path / "object", tmp_path / "report.html") is None
