"""Series whose size does not fit the plant or the market."""

import re

import pytest
import yaml

from headrace.series.preparing.plausibility import against_the_quotes
from headrace.tasks.desk.check import check_case
from tests.series.builders import flows, prices
from tests.series.test_ingest import DAY, ingest, write_case

SPOT = prices(DAY, days=10) * 0 + 40 + prices(DAY, days=10) % 7
RIVER = flows("2024-06-01", 14)


@pytest.mark.parametrize(
    ("name", "sound", "factor", "words"),
    [
        ("river", RIVER, 1000, "all turbines together take 10.*taken as m³/s since the file names no unit"),
        ("river", RIVER, 0.001, "all turbines together take 10"),
        ("spot", SPOT, 11, "high for EUR/MWh"),
        ("forecast", SPOT, 11, "the last month's spot"),
        ("forward_curve", SPOT, 0.1, "the last month's spot"),
        ("level", RIVER + 30, 0.001, "lake holds 100"),
    ],
)
def test_a_wrong_size_is_reported_with_what_was_assumed(tmp_path, name, sound, factor, words):
    assert not any(".unit" in warning for warning in ingest(tmp_path, **{"spot": SPOT, name: sound})[0]["warnings"])
    summary, _ = ingest(tmp_path, **{"spot": SPOT, name: sound * factor})
    (warning,) = (warning for warning in summary["warnings"] if f"series.{name}.unit" in warning)
    assert re.search(words, warning)


@pytest.mark.parametrize(("quote", "warned"), [(4.3, True), (25, False), (120, False), (480, True), (4300, True)])
def test_quotes_are_held_against_the_spot(quote, warned):
    assert bool(against_the_quotes(SPOT, [quote, 1.1 * quote])) == warned


def test_check_holds_the_quotes_against_the_spot(tmp_path):
    params = write_case(tmp_path, spot=SPOT)
    (tmp_path / "quotes.csv").write_text("product,load,price\n2024-Q3,base,520\n")
    params.write_text(params.read_text() + yaml.safe_dump({"futures": {"quotes_file": "quotes.csv"}}))
    assert any("The quotes are about 520" in warning for warning in check_case(params).warnings)


def test_the_note_on_negative_flows_gives_the_share_of_values_and_of_water(tmp_path):
    river = flows("2024-06-04", 10) * 0 + 3
    river.iloc[[2, 5]] = -2
    (warning,) = ingest(tmp_path, river=river)[0]["warnings"]
    assert "20% of its 10 values were negative" in warning
    assert "adds 20.00% to its water" in warning  # From 8 × 3 − 4 to 8 × 3.
