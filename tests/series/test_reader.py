"""Layouts, times, numbers and units, and the cases in which the reader must ask."""

import gzip
import io
import zipfile
from datetime import time

import pandas as pd
import pytest

from headrace.errors import InputError
from headrace.series.reader import read_series, read_source
from headrace.series.reading.formats import detection as formats
from headrace.series.reading.formats import grid
from headrace.series.settings import SeriesSource
from tests.series.builders import AUTUMN, SPRING, assert_same, flows, prices, refusal, rows, save, workbook

OSLO = {"timezone": "Europe/Oslo"}


def daily(folder, *cells, name="value", separator=";"):
    lines = [f"2024-01-{day:02}{separator}{cell}" for day, cell in enumerate(cells, start=1)]
    return save(folder, [f"date{separator}{name}", *lines])


def tidy(series):
    return ["time,price", *(f"{moment:%FT%TZ},{value}" for moment, value in series.items())]


def wall(series, header="time"):
    return [f"{header},price", *(f"{start:%F %H:%M},{value}" for start, _, value in rows(series))]


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1.234", "12.5"], [1.234, 12.5]),
        (["1.234", "12,5"], [1234, 12.5]),
        (["1,234", "0,390"], [1.234, 0.39]),
        (["1,234", "1,234,567"], [1234, 1234567]),
        (["1.234,5", "1 000", "2'000,25"], [1234.5, 1000, 2000.25]),
        (["−4", "+3", "1.234e2", ".5", "\uff11\uff12"], [-4, 3, 123.4, 0.5, 12]),
        (["1", "-", "n/e", "NaN", "#N/A", "-9999", "2"], [1, 2]),
        (["€ 12,5", "13,5 EUR/MWh"], [12.5, 13.5]),
    ],
)
def test_numbers(tmp_path, cells, values):
    assert read_series(daily(tmp_path, *cells)).tolist() == values


@pytest.mark.parametrize("cell", ["abc", "inf", "1e999", "#DIV/0!", "1,2,3", "12 5", "ca. 5", "5-", "01. Mai", "2 MWx"])
def test_a_bad_number_is_named_with_its_line(tmp_path, cell):
    message = refusal(daily(tmp_path, "1", cell, "3"))
    assert "line 3" in message
    assert cell in message


def test_a_lone_mark_before_three_digits_needs_a_setting(tmp_path):
    path = daily(tmp_path, "1.234", "987")
    assert "`decimal`" in refusal(path)
    assert read_series(path, decimal="point").tolist() == [1.234, 987]
    assert read_series(path, decimal="comma").tolist() == [1234, 987]
    assert read_series(daily(tmp_path, "1.234", separator=",")).tolist() == [1.234]
    assert "`decimal`" in refusal(daily(tmp_path, '"1,234"', separator=","))
    assert "12.5" in refusal(daily(tmp_path, "1.234", "12.5"), decimal="comma")
    assert read_series(daily(tmp_path, "1.234;2,5", name="a;b"), column="a").tolist() == [1234]


def test_decimal_commas_between_commas_are_refused(tmp_path):
    assert "more fields than the header" in refusal(daily(tmp_path, "12,5", "13,25", separator=","))


@pytest.mark.parametrize(
    ("name", "settings", "value"),
    [
        ("Flow (l/s)", {}, 0.864),
        ("flow_l_per_s", {}, 0.864),
        ("inflow_m3s", {}, 864),
        ("Tilsig [Mm³/døgn]", {}, 10_000),
        ("value", {"unit": "Mm3 per day"}, 10_000),
        ("value", {"unit": "m3/h"}, 0.24),
        ("Volum (1000 m³)", {}, 0.864),
        ("Magasinvolum (millioner m³)", {}, 864),
        ("price_eur_kwh", {}, 864_000),
        ("Preis [ct/kWh]", {}, 8640),
        ("Pris (øre/kWh)", {"eur_rate": 0.1}, 864),
        ("value", {"unit": "NOK/kWh", "eur_rate": 0.1}, 86_400),
        ("value", {"unit": "EUR/MW/day"}, 36),
        ("Kr.sand", {}, 864),
    ],
)
def test_units_are_converted(tmp_path, name, settings, value):
    assert read_series(daily(tmp_path, "864", name=name), **settings).tolist() == [pytest.approx(value)]


@pytest.mark.parametrize(
    "name", ["Price (NOK)", "price_sek_mwh", "kr/MWh", "Rp./kWh", "£/MWh", "TRY/MWh", "spotpricedkk"]
)
def test_another_currency_needs_a_rate(tmp_path, name):
    assert "`eur_rate`" in refusal(daily(tmp_path, "5", name=name))


def test_a_currency_counts_wherever_it_stands(tmp_path):
    assert "`eur_rate`" in refusal(daily(tmp_path, "5 NOK"))
    assert "`eur_rate`" in refusal(daily(tmp_path, "5;NOK", name="price;currency"))
    assert "`eur_rate`" in refusal(save(tmp_path, ["Currency;NOK", "date;price", "2024-01-01;5"]))
    assert "`eur_rate`" in refusal(save(tmp_path, ["date;price", "-;NOK/MWh", "2024-01-01;5"]))
    assert "`unit`" in refusal(daily(tmp_path, "5"), unit="barrels")


@pytest.mark.parametrize(
    ("name", "quantity"),
    [("Vannstand (m)", "flow"), ("m3/s", "price"), ("Mm3", "flow"), ("Fill (%)", "volume"), ("GWh", "volume")],
)
def test_a_series_must_measure_what_its_role_needs(tmp_path, name, quantity):
    with pytest.raises(InputError, match=f"a {quantity} is needed"):
        read_source(SeriesSource(file=str(daily(tmp_path, "5", name=name))), tmp_path, quantity)


@pytest.mark.parametrize(
    "text",
    [
        "2024-01-13T14:00:00+01:00",
        "2024-01-13 13:00:00.000Z",
        "2024-01-13 08:00 -0500",
        "2024-01-13T18:30+05:30",
        "2024-01-13 13:00 UTC",
        "2024-01-13 14:00 CET",
        "20240113T1300Z",
        "13.1.2024 14.00",
        "1/13/24 2:00 PM",
        "Sat, 13 Jan 2024 13:00:00 GMT",
        "13. Januar 2024 14:00",
        "2024-01-13 Kl. 14-15",
        "2024-01-13 14:00-15:00",
        "2024-01-13T13:00Z/2024-01-13T14:00Z",
        "202401131400",
        "45304,583333",
        "1705150800",
        "1705150800000",
    ],
)
def test_spellings_of_one_time(tmp_path, text):
    assert list(read_series(save(tmp_path, ["time;price", f"{text};5"]), **OSLO).index) == [
        pd.Timestamp("2024-01-13T13:00Z")
    ]


@pytest.mark.parametrize("text", ["2024-02-30", "2024-13-01", "2024-01-02 25:00", "yesterday", "", "0024-01-02"])
def test_a_bad_time_is_named_with_its_line(tmp_path, text):
    assert "line 3" in refusal(save(tmp_path, ["date,flow", "2024-01-01,1", f"{text},2", "2024-01-03,3"]))


def test_a_mistyped_first_or_last_time_is_not_taken_for_a_title_or_a_total(tmp_path):
    assert "line 2" in refusal(save(tmp_path, ["date,flow", "2024-01-0l,1", "2024-01-02,2"]))
    assert "line 3" in refusal(save(tmp_path, ["date,flow", "2024-01-01,1", "2024-01-o2,2"]))


def test_day_or_month_first_needs_a_row_or_a_setting_that_tells(tmp_path):
    path = save(tmp_path, ["date,flow", "01/02/2024,1", "02/02/2024,2"])
    assert "`date_order`" in refusal(path)
    assert read_series(path, date_order="day_first").index[0] == pd.Timestamp("2024-02-01")
    assert read_series(path, date_order="month_first").index[0] == pd.Timestamp("2024-01-02")
    assert "line 3" in refusal(save(tmp_path, ["date,flow", "13/02/2024,1", "02/14/2024,2"]))
    assert "four digits" in refusal(save(tmp_path, ["date,flow", "24-02-01,1", "24-02-02,2"]))


def test_dates_that_a_spreadsheet_swapped_are_refused(tmp_path):
    days = [[pd.Timestamp(2024, day, 3) if day < 13 else f"{day}-03-2024", day] for day in range(1, 20)]
    assert "swapped" in refusal(save(tmp_path, workbook(Sheet=[["date", "flow"], *days]), "flows.xlsx"))


def test_times_without_a_zone_need_the_setting(tmp_path):
    path = save(tmp_path, wall(prices()))
    assert "`timezone`" in refusal(path)
    assert_same(read_series(path, **OSLO), prices())
    assert "conflict" in refusal(path, timezone="UTC")


def test_the_zone_in_the_header_outranks_the_setting(tmp_path):
    path = save(tmp_path, wall(prices(), "Time (CET)"))
    reading = read_source(SeriesSource(file=str(path), timezone="UTC"), tmp_path)
    assert_same(reading.merged(), prices())
    assert "instead of UTC" in reading.warnings[0]


@pytest.mark.parametrize("around", [SPRING, AUTUMN])
def test_a_fixed_offset_holds_unless_the_times_show_a_clock_change(tmp_path, around):
    expected = prices(around)
    assert_same(read_series(save(tmp_path, wall(expected, "Date (GMT+1)"))), expected)
    fixed = [f"{start:%F %H:%M},{value}" for start, _, value in rows(expected, "Etc/GMT-1")]
    assert_same(read_series(save(tmp_path, ["Date (UTC+1),price", *fixed])), expected)
    assert_same(read_series(save(tmp_path, ["Date (CET),price", *fixed]), timezone="Etc/GMT-1"), expected)


def test_a_value_in_the_skipped_hour_is_refused(tmp_path):
    assert "does not exist" in refusal(save(tmp_path, ["time,price", f"{SPRING} 01:00,1", f"{SPRING} 02:00,2"]), **OSLO)


def test_the_repeated_hour_needs_an_order(tmp_path):
    header, *lines = wall(prices(minutes=15))
    assert_same(
        read_series(save(tmp_path, [header, *sorted(lines, key=lambda line: line[:16])]), **OSLO), prices(minutes=15)
    )
    assert_same(read_series(save(tmp_path, [header, *lines, header, *lines]), **OSLO), prices(minutes=15))
    assert_same(
        read_series(save(tmp_path, [header, *(line for line in lines for _ in "12")]), **OSLO), prices(minutes=15)
    )
    shuffled = pd.Series(lines).sample(frac=1, random_state=1)
    assert "no order" in refusal(save(tmp_path, [header, *shuffled]), **OSLO)


def test_a_repeated_hour_that_is_given_once_is_reported(tmp_path):
    expected = prices().drop(pd.Timestamp(f"{AUTUMN} 01:00Z"))
    reading = read_source(SeriesSource(file=str(save(tmp_path, wall(expected))), **OSLO), tmp_path)
    assert_same(reading.merged(), expected)
    assert "once in the file" in reading.warnings[0]


def counted(series):
    local = series.index.tz_convert("Europe/Oslo")
    return list(zip(local, series.groupby(local.date).cumcount() + 1, series, strict=True))


@pytest.mark.parametrize("around", [SPRING, AUTUMN])
@pytest.mark.parametrize("label", ["counted", "from 0", "from 1", "lettered", "quarters", "ending"])
def test_a_date_with_numbered_hours(tmp_path, around, label):
    expected = prices(around, 15 if label == "quarters" else 60)

    def hour(moment, count):
        letter = "AB"[moment.fold] * (f"{moment:%F %H}" == f"{AUTUMN} 02")
        by_clock = {"from 0": moment.hour, "from 1": moment.hour + 1, "lettered": f"{moment.hour + 1}{letter}"}
        return (by_clock | {"ending": f"{moment.hour + 1:02}:00"}).get(label, count)

    lines = [f"{moment:%d.%m.%Y};{hour(moment, count)};{value}" for moment, count, value in counted(expected)]
    assert_same(read_series(save(tmp_path, ["Date;Hour;Price", *lines]), **OSLO), expected)


def test_hours_that_may_count_from_0_or_1_need_a_setting(tmp_path):
    path = save(tmp_path, ["date;hour;price", "2024-01-01;1;5", ";2;6", ";3;7"])
    assert "`time_marks`" in refusal(path, timezone="UTC")
    assert list(read_series(path, timezone="UTC", time_marks="end").index.hour) == [0, 1, 2]
    assert list(read_series(path, timezone="UTC", time_marks="start").index.hour) == [1, 2, 3]


def test_times_that_mark_the_end_are_moved_to_the_start(tmp_path):
    lines = [f"{end:%F %H:%M},{value}" for _, end, value in rows(prices())]
    assert_same(read_series(save(tmp_path, ["Interval end (CET),price", *lines])), prices())
    assert_same(read_series(save(tmp_path, ["time,price", *lines]), time_marks="end", **OSLO), prices())


@pytest.mark.parametrize("around", [SPRING, AUTUMN])
@pytest.mark.parametrize("lettered", [False, True])
def test_a_row_for_each_day_and_a_column_for_each_hour(tmp_path, around, lettered):
    expected, days = prices(around), {}
    names = ["1", "2", "3A", "3B", *map(str, range(4, 25))] if lettered else [str(n) for n in range(1, 26)]
    for moment, count, value in counted(expected):
        name = f"{moment.hour + 1}{'AB'[moment.fold] * (moment.hour == 2)}" if lettered else str(count)
        days.setdefault(moment.date(), {})[name] = value
    lines = [",".join([str(day), *(str(hours.get(name, "")) for name in names), "4"]) for day, hours in days.items()]
    header = ",".join(["Delivery day", *(f"Hour {name}" for name in names), "Maximum"])
    assert_same(read_series(save(tmp_path, [header, *lines[::-1]]), **OSLO), expected)


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("year;month;day;flow", "{0:%Y;%m;%d};{1}"),
        ("date flow", "{0:%Y%m%d}   {1}"),
        ("", "{0:%F},{1}"),
        (",date,flow", "{0.day},{0:%F},{1}"),
        ("sep=;\ndate;flow;comment", '{0:%F};{1};"checked; twice"'),
        ("time,flow", "{0:%F}T00:00+01:00,{1}"),
    ],
)
def test_forms_of_daily_data(tmp_path, header, form):
    assert_same(read_series(save(tmp_path, [header, *(form.format(*row) for row in flows().items())])), flows())


def test_local_midnights_in_utc_are_the_local_days(tmp_path):
    expected = flows("2024-03-28")
    assert_same(read_series(save(tmp_path, tidy(expected.tz_localize("Europe/Oslo").tz_convert("UTC")))), expected)


def test_the_choice_of_a_column_is_left_to_the_user(tmp_path):
    path = daily(tmp_path, "1;2;3", name="NO1 Price;NO2 Price;NO2 Volume")
    assert "'NO1 Price', 'NO2 Price', 'NO2 Volume'. Choose one with `column`" in refusal(path)
    assert "'NO2 Price', 'NO2 Volume'" in refusal(path, column="NO2")
    assert "'NO1 Price'" in refusal(path, column="NO3")
    assert read_series(path, column="no2_price").tolist() == [2]


def test_group_names_tell_equal_columns_apart(tmp_path):
    path = save(tmp_path, [";NO1;;NO2;", "date;price;volume;price;volume", "2024-01-01;1;2;3;4"])
    assert read_series(path, column="NO2 price").tolist() == [3]


def test_a_long_table_is_never_mixed(tmp_path):
    assert "'A', 'B'" in refusal(daily(tmp_path, "A;1", "B;2", name="station;flow"))
    assert "'x', 'y'" in refusal(save(tmp_path, ["date,model,price", "2024-01-01,x,1", "2024-01-01,y,1"]))
    assert read_series(daily(tmp_path, "12;1", "13;2", name="station_id;flow"), column="station_id=13").tolist() == [2]


def test_unrelated_columns_of_times_need_a_setting(tmp_path):
    path = save(tmp_path, ["a,b,price", "2024-01-01,2024-03-01,5"])
    assert "`time_column`" in refusal(path)
    assert read_series(path, time_column="b").index[0] == pd.Timestamp("2024-03-01")


def test_an_unclosed_quote_cannot_swallow_rows(tmp_path):
    assert "line 3: a quotation mark" in refusal(daily(tmp_path, "1;a", '2;"b', "3;c", name="flow;note"))


def test_a_code_page_can_be_named(tmp_path):
    path = save(tmp_path, ["date;Řeka;Potok", "2024-01-01;1;2"], encoding="cp1250")
    assert read_series(path, column="Řeka", encoding="cp1250").tolist() == [1]


def test_a_workbook_with_typed_cells(tmp_path):
    expected = prices() + 0.001 + 100
    typed = [[start.tz_localize(None).to_pydatetime(), value] for start, _, value in rows(expected)]
    apart = [[start.date(), time(start.hour), value] for start, _, value in rows(expected)]
    content = workbook(
        Notes=[["Read me"]], One=[["Prices"], ["Time (CET)", "EUR/MWh"], *typed], Two=[["Day", "From", "p"], *apart]
    )
    path = save(tmp_path, content, "prices.xlsx")
    assert "'One', 'Two'. Choose one with `sheet`" in refusal(path)
    assert_same(read_series(path, sheet="one"), expected)
    assert_same(read_series(path, sheet="Two", **OSLO), expected)


@pytest.mark.parametrize("zone", ["UTC", "Europe/Oslo"])
def test_parquet(tmp_path, zone):
    prices().tz_convert(zone).to_frame("price").to_parquet(tmp_path / "prices.parquet")
    assert_same(read_series(tmp_path / "prices.parquet"), prices())
    pd.DataFrame({"date": flows().index.date, "flow": flows().to_numpy()}).to_parquet(tmp_path / "flows.parquet")
    assert_same(read_series(tmp_path / "flows.parquet"), flows())


def packed(**files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, lines in files.items():
            archive.writestr(f"{name}.csv", "\n".join(lines))
    return content.getvalue()


def test_several_files_are_one_series(tmp_path):
    expected = prices()
    parts = {"a": tidy(expected[30:]), "b": wall(expected[:40], "Time (CET)")}
    for name, lines in parts.items():
        save(tmp_path, lines, f"{name}.csv")
    assert_same(read_series(tmp_path / "*.csv"), expected)
    assert_same(read_series(save(tmp_path, packed(**parts), "both.zip")), expected)
    assert_same(read_series(save(tmp_path, gzip.compress("\n".join(tidy(expected)).encode()), "all.gz")), expected)
    save(tmp_path, tidy(expected[:2] + 1), "c.csv")
    with pytest.raises(InputError, match=r"conflict: -5.01 \(.*b.csv, line 2\) and -4.01 \(.*c.csv, line 2\)"):
        read_series(tmp_path / "*.csv")


def test_files_of_different_areas_are_not_one_series(tmp_path):
    save(tmp_path, ["date;NO1 Price (EUR)", "2024-01-01;1"], "a.csv")
    save(tmp_path, ["date;NO2 Price (EUR)", "2024-01-02;1"], "b.csv")
    with pytest.raises(InputError, match="different areas"):
        read_series(tmp_path / "*.csv")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"date,flow\n", "no rows"),
        (b"date,flow\n2024-01-01,\n", "no numbers"),
        (b"\x89PNG\0\1\2\3" * 9, "binary"),
        (b"\xd0\xcf\x11\xe0", "Excel 97"),
        (b"PK\x03\x04 cut off", "cannot be unpacked"),
        (b"PAR1 cut off", "Parquet"),
        (b'{"data": [', "not valid JSON"),
        (b'{"error": "no key"}', "no rows"),
        (b"<html><body>Log in</body></html>", "without a table"),
        (b"<a><b></a>", "not valid XML"),
        (b'<?xml version="1.0"?><!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "DOCTYPE"),
        (b"<a>" * 100, "nested too deep"),
        (b"[" * 100_000, "nested too deep"),
        (b"a," * 3000 + b"b", "limit is 2,000"),
        (b'<table><tr><td colspan="999999999">', "limit is 2,000"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_without_a_series_says_why(tmp_path, content, cause):
    assert cause in refusal(save(tmp_path, content))


def test_size_limits_hold_before_and_after_unpacking(tmp_path, monkeypatch):
    lines = ["date,flow", *["2024-01-01,1"] * 1000]
    monkeypatch.setattr(grid, "MAX_ROWS", 500)
    assert "limit is 500" in refusal(save(tmp_path, lines))
    monkeypatch.setattr(formats, "MAX_FILE_BYTES", 5000)
    assert "too large" in refusal(save(tmp_path, lines))
    assert "Unpacked" in refusal(save(tmp_path, packed(a=lines)))
    assert "Unpacked" in refusal(save(tmp_path, gzip.compress("\n".join(lines).encode())))


def test_read_prints_csv_and_says_how_it_read(tmp_path, headrace):
    result = headrace(
        "read",
        save(tmp_path, ["Zeit;Abfluss (l/s)", "01.07.2024 02:00;1.500,5", "01.07.2024 03:00;-"]),
        "--timezone",
        "CET",
    )
    assert result.stdout == "time,value\n2024-07-01T00:00:00Z,1.5005\n"
    assert "'Abfluss (l/s)', m³/s (the file's numbers times 0.001), times in CET" in result.stderr
    assert headrace("read", daily(tmp_path, "2,5")).stdout == "date,value\n2024-01-01,2.5\n"


@pytest.mark.parametrize("flag", ["--timezone", "--decimal", "--date-order", "--unit", "--column"])
def test_read_refuses_a_bad_flag(tmp_path, headrace, flag):
    result = headrace("read", daily(tmp_path, "1"), flag, "nonsense")
    assert (result.returncode, result.stdout) == (2, "")
    assert flag in result.stderr
