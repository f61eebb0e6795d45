from datetime import date

import numpy as np
import pytest

from headrace.errors import InputError
from headrace.series.user_tables import read_user_table
from tests.series.builders import save, workbook

QUOTES = [
    "Closing prices",
    "",
    "PRODUCT;Settlement;Day",
    ";EUR/MWh;",
    "Q1-25;45,5;13.01.2025",
    "",
    '"Cal; 26";1.045,25;',
]


def quotes(path):
    return read_user_table(path, ["product", "price"], ["day", "volume"], {"price": ["settlement"]})


def test_a_table_is_found_below_titles_in_any_format(tmp_path):
    sheet = [["Product", "Price (EUR/MWh)", "Day"], ["Q1-25", 45.5, date(2025, 1, 13)], ["Cal; 26", 1045.25]]
    for content in ("\r\n".join(QUOTES).encode("utf-16"), workbook(Notes=[["None"]], Quotes=sheet)):
        table = quotes(save(tmp_path, content))
        assert table.texts("product") == ["Q1-25", "Cal; 26"]
        assert table.numbers("price").tolist() == [45.5, 1045.25]
        assert table.days("day") == [date(2025, 1, 13), None]
        assert "volume" not in table


def test_a_missing_number_is_an_error_unless_allowed(tmp_path):
    table = quotes(save(tmp_path, ["product,price", "a,1.234", "b,"]))
    np.testing.assert_equal(table.numbers("price", allow_missing=True), [1.234, np.nan])
    with pytest.raises(InputError, match="line 3, column 'price': the number is missing"):
        table.numbers("price")


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (["contract,price", "a,1"], "Its columns are 'contract', 'price'"),
        (["product,price,Price", "a,1,2"], "2 columns for price"),
        (["product,price", "a,1,5"], "more fields than the header"),
        (["product;price (NOK)", "a;1"], "in NOK"),
        (["product;price;currency", "a;1;NOK"], "in NOK"),
        (["product;price", "a;1.234"], "`decimal`"),
    ],
)
def test_faults_are_named(tmp_path, lines, cause):
    with pytest.raises(InputError, match=cause):
        quotes(save(tmp_path, lines)).numbers("price")
