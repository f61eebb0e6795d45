from datetime import date

import numpy as np
import pytest

from headrace.errors import InputError
from headrace.series.settings import ReadingSettings
from headrace.series.user_tables import read_curve_points, read_user_table
from tests.series.builders import comma, prices, save, workbook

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


def volumes(folder, lines, **settings):
    table = read_user_table(save(folder, lines), ["product", "volume_mw"], settings=ReadingSettings(**settings))
    return table.sold_mw().tolist()


@pytest.mark.parametrize(
    ("header", "sell", "buy"),
    [
        ("B/S", "S", "B"),
        ("Kauf/Verkauf", "V", "K"),
        ("Kjøp/Salg", "Salg", "Kjøp"),
        ("Köp/Sälj", "Sälj", "Köp"),
        ("Sens", "Vente", "Achat"),
        ("Segno", "V", "A"),
        ("Tipo", "Venta", "Compra"),
        ("Osto/Myynti", "MYYNTI", "OSTO"),
        ("Position", "Short", "Long"),
        ("X1", "s", "b"),
    ],
)
def test_sides_in_any_language_give_the_sign(tmp_path, header, sell, buy):
    assert volumes(tmp_path, [f"Product;{header};Menge kW", f"a;{sell};3000", f"b;{buy};500"]) == [3, -0.5]


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        (["product;Sold (MW);Bought (kW)", "a;3;", "b;;500", "c;2;1000"], [3, -0.5, 1]),
        (["product;Verkauf MW;Kauf MW", "a;3;0", "b;0;-2"], [3, -2]),
        (["product;volume", ";-", "a;3"], [3]),
        (["product;Bought MW", "a;3"], [-3]),
        (["product;Type;kW", "a;Purchase;3000"], [-3]),
        (["Volumes in kW, prices in EUR/MWh", "product;volume", "a;3000", "", "Total;3000", "As of Friday"], [3]),
        (["product;volume;unit", "a;3000;kW", "product;volume;unit", "b;-2;MW"], [3, -2]),
        (["Positive = sold", "product;book;volume", "a;A;3", "b;B;(2)"], [3, -2]),
    ],
)
def test_volumes_in_other_layouts(tmp_path, lines, expected):
    assert volumes(tmp_path, lines) == expected


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (["product;side;volume", "a;P;3"], "'P' is none of sell"),
        (["product;kind;volume", "a;Sell;3", "b;Swap;3"], "'Swap' is none of sell"),
        (["product;side;their side;volume", "a;Sell;Buy;3"], "opposite sides"),
        (["product;buyer;seller;volume", "a;us;them;3"], "'buyer' may tell purchases from sales"),
        (["product;is_buy;volume", "a;true;3"], "'is_buy' may tell"),
        (["product;Volume (+ = buy)", "a;3"], "buying is positive"),
        (["Sales are negative", "product;volume", "a;3"], "buying is positive"),
        (["product;Volume (lots)", "a;3"], "lots"),
        (["product;volume;unit", "a;3;MWh"], "an energy"),
    ],
)
def test_a_side_or_a_unit_in_doubt_is_refused(tmp_path, lines, cause):
    with pytest.raises(InputError, match=cause):
        volumes(tmp_path, lines)


@pytest.mark.parametrize("backwards", [False, True])
@pytest.mark.parametrize(("header", "form"), [("Zeit", "%d.%m.%Y %H:%M"), ("Datum;Uhrzeit", "%m/%d/%Y;%H:%M")])
def test_bids_on_the_local_clock_keep_the_two_autumn_hours_apart(tmp_path, header, form, backwards):
    starts = prices(days=0).index
    points = [(start, price, n + price / 100) for n, start in enumerate(starts) for price in (-100, 50, 400)]
    points = points[::-1] if backwards else points
    lines = [f"{start.tz_convert('Europe/Oslo'):{form}};{price * 8};{comma(mw * 1000)}" for start, price, mw in points]
    settings = ReadingSettings(timezone="Europe/Oslo", unit="NOK/MWh & kW", eur_rate=0.125)
    read = read_curve_points(save(tmp_path, ["Gebote", f"{header};Preis;Menge", *lines]), settings)
    assert list(zip(*read, strict=True)) == points
