"""Synthetic series in each publisher's form, across both clock changes."""

import json
from datetime import timedelta

import pandas as pd
import pytest

from headrace.series.reader import read_series
from tests.series.builders import AUTUMN, SPRING, assert_same, comma, flows, prices, refusal, resaved, rows, save


def with_skipped_hour(series):
    """Wall-clock starts and values, with an empty row for the hour that spring lacks."""
    table = [(start.tz_localize(None), value) for start, _, value in rows(series)]
    skipped = pd.Timestamp(f"{SPRING} 02:00")
    return sorted([*table, (skipped, "")], key=lambda row: row[0]) if table[0][0] < skipped < table[-1][0] else table


def entsoe_old(series, currency="EUR"):
    return ['"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|NO1"'] + [
        f'"{start:%d.%m.%Y %H:%M} - {start + timedelta(hours=1):%d.%m.%Y %H:%M}","{value}","{currency * (value != "")}"'
        for start, value in with_skipped_hour(series)
    ]


def entsoe_new(series):
    def stamp(moment):
        near = f"{moment:%F}" in (SPRING, AUTUMN) and moment.hour in (1, 2, 3)
        return f"{moment:%d/%m/%Y %H:%M:%S}" + f" ({moment:%Z})" * near

    header = '"MTU (CET/CEST)","Area","Sequence","Day-ahead Price (EUR/MWh)","Intraday Period (CET/CEST)",'
    return [header + '"Intraday Price (EUR/MWh)"'] + [
        f'"{stamp(start)} - {stamp(end)}","BZN|AT","Sequence Sequence {n}","{value if n == 1 else 7}","","3.5"'
        for start, end, value in rows(series)
        for n in (2, 1)
    ]


def nord_pool_rows(series, unit="EUR/MWh"):
    return [[f"Elspot Prices in {unit}"], ["Data was last updated 02-11-2024"], ["", "Hours", "SYS", "Tromsø"]] + [
        [f"{start:%d-%m-%Y}", f"{start:%H}\xa0-\xa0{(start.hour + 1) % 24:02}", "1\xa0234,5", comma(value)]
        for start, value in with_skipped_hour(series)
    ]


def nord_pool_csv(series):
    return [";".join(row) for row in nord_pool_rows(series)]


def nord_pool_html(series):
    cells = ("".join(f'<td class="c">{cell}</td>' for cell in row) for row in nord_pool_rows(series))
    return ["<html><body><table>", *(f"<tr>{row}</tr>".replace("\xa0", "&nbsp;") for row in cells), "</table></html>"]


def nord_pool_portal(series):
    return ["Delivery Start (EET);Delivery End (EET);FI Price (EUR);EE Price (EUR)"] + [
        f"{start:%d.%m.%Y %H:%M:%S};{end:%d.%m.%Y %H:%M:%S};{value};1.5"
        for start, end, value in rows(series, "Europe/Helsinki")
    ]


def nord_pool_json(series, currency="EUR"):
    entries = [
        {"deliveryStart": f"{start:%FT%T}Z", "deliveryEnd": f"{end:%FT%T}Z", "entryPerArea": {"NO1": 2, "NO5": value}}
        for start, end, value in rows(series, "UTC")
    ]
    return [json.dumps({"multiAreaEntries": entries, "areaAverages": [{"price": 3}], "currency": currency})]


def smard_german(series):
    return ["Datum von;Datum bis;Polen [€/MWh] Originalauflösungen;Dänemark 1 [€/MWh] Originalauflösungen"] + [
        f"{start:%d.%m.%Y %H:%M};{start:%d.%m.%Y %H:%M};-;{comma(value)}" for start, _, value in rows(series)
    ]


def smard_english(series):
    return ["Start date;End date;Austria [€/MWh] Original resolutions;Norway 2 [€/MWh] Original resolutions"] + [
        f"{start:%b %d, %Y %I:%M %p};{end:%b %d, %Y %I:%M %p};1,204.50;{value}" for start, end, value in rows(series)
    ]


def smard_old(series):
    return ["Datum;Anfang;Ende;Deutschland/Luxemburg[€/MWh]"] + [
        f"{start:%d.%m.%Y;%H:%M};{end:%H:%M};{comma(value)}" for start, end, value in rows(series)
    ]


def energy_charts(series):
    return ["Date (GMT+1),Day Ahead Auction (AT)", ',"Price (EUR/MWh, EUR/tCO2)"'] + [
        f"{start.isoformat(timespec='minutes')},{value}" for start, _, value in rows(series)
    ]


def energy_charts_json(series):
    seconds = [int(moment.timestamp()) for moment in series.index]
    return [json.dumps({"license_info": "CC", "unix_seconds": seconds, "price": series.tolist(), "unit": "EUR / MWh"})]


def energinet(series):
    return ["HourUTC;HourDK;PriceArea;SpotPriceDKK;SpotPriceEUR"] + [
        f"{start.tz_convert('UTC'):%F %T};{start:%F %T};{area};{comma(round(7.46 * value, 4))};{comma(value + extra)}"
        for start, _, value in rows(series)[::-1]
        for area, extra in (("DK1", 0), ("DK2", 1))
    ]


def energinet_json(series):
    records = [
        {"TimeDK": f"{start:%FT%T}", "PriceArea": area, "DayAheadPriceEUR": value + extra, "DayAheadPriceDKK": 1.5}
        for start, _, value in rows(series)[::-1]
        for area, extra in (("DK1", 0), ("DK2", 1))
    ]
    return [json.dumps({"total": len(records), "records": records})]


FORMS = [
    (entsoe_old, 60, None),
    (entsoe_old, 60, "NO1"),
    (entsoe_new, 15, None),
    (nord_pool_csv, 60, "Tromsø"),
    (nord_pool_html, 60, "tromsø"),
    (nord_pool_portal, 15, "FI"),
    (nord_pool_json, 15, "NO5"),
    (smard_german, 15, "Dänemark 1"),
    (smard_english, 60, "Norway 2"),
    (smard_old, 60, None),
    (energy_charts, 60, None),
    (energy_charts_json, 60, None),
    (energinet, 60, "DK1"),
    (energinet_json, 15, "DK1"),
]


@pytest.mark.parametrize("around", [SPRING, AUTUMN, "2024-02-03"])
@pytest.mark.parametrize(("form", "minutes", "column"), FORMS)
def test_prices_come_out_right_without_settings(tmp_path, form, minutes, column, around):
    expected = prices(around, minutes)
    assert_same(read_series(save(tmp_path, form(expected)), column=column), expected)


@pytest.mark.parametrize(
    ("form", "minutes", "column"), [f for f in FORMS if not f[0].__name__.endswith(("json", "html"))]
)
def test_prices_survive_excel(tmp_path, form, minutes, column):
    expected = prices(AUTUMN, minutes)
    text = "\n".join(form(expected))
    padding = ",,," if ";" in text else ";;"
    for content in (
        resaved(text).encode("cp1252"),
        resaved(text).replace("\r\n", f"{padding}\r\n").encode("utf-16"),
        text.encode("utf-8-sig").decode("cp1252").encode(),
        text.upper().encode(),
    ):
        assert_same(read_series(save(tmp_path, content), column=column), expected)


def test_the_resolution_may_change_mid_file(tmp_path):
    expected = pd.concat([prices("2024-10-24"), prices(AUTUMN, 15)])
    assert_same(read_series(save(tmp_path, nord_pool_portal(expected)), column="FI"), expected)


def test_another_currency_is_never_taken_for_euros(tmp_path):
    given = prices()
    for lines, column, currency in (
        (entsoe_old(given, "PLN"), None, "PLN"),
        ([";".join(row) for row in nord_pool_rows(given, "NOK/MWh")], "Tromsø", "NOK"),
        (nord_pool_json(given, "SEK"), "NO5", "SEK"),
    ):
        path = save(tmp_path, lines)
        assert f"in {currency}, not EUR. Set `eur_rate`" in refusal(path, column=column)
        assert currency in refusal(path, column=column, unit="EUR/MWh")
        assert_same(read_series(path, column=column, eur_rate=0.25), given * 0.25)
    assert "DKK" in refusal(save(tmp_path, energinet(given)), column="DK1 & SpotPriceDKK")


def test_a_rate_converts_only_the_rows_in_another_currency(tmp_path):
    early, late = prices("2019-11-14"), prices("2019-11-17")
    path = save(tmp_path, entsoe_old(early, "PLN") + entsoe_old(late)[1:])
    assert_same(read_series(path, eur_rate=0.25), pd.concat([early * 0.25, late]))


def time_series(start, hours, minutes, points, sequence="", contract="A01", curve="A03"):
    end = pd.Timestamp(start) + timedelta(hours=hours)
    tag = "classificationSequence_AttributeInstanceComponent.position"
    body = "".join(
        f"<Point><position>{n}</position><price.amount>{p}</price.amount></Point>" for n, p in points.items()
    )
    return (
        f"<TimeSeries><mRID>1</mRID><contract_MarketAgreement.type>{contract}</contract_MarketAgreement.type>"
        "<currency_Unit.name>EUR</currency_Unit.name><price_Measure_Unit.name>MWH</price_Measure_Unit.name>"
        f"{f'<{tag}>{sequence}</{tag}>' if sequence else ''}<curveType>{curve}</curveType><Period><timeInterval>"
        f"<start>{start}Z</start><end>{end:%FT%H:%M}Z</end></timeInterval><resolution>PT{minutes}M</resolution>"
        f"{body}</Period></TimeSeries>"
    )


def document(folder, *series):
    text = f'<?xml version="1.0" encoding="utf-8"?><Publication_MarketDocument xmlns="urn:x">{"".join(series)}'
    return save(folder, f"{text}</Publication_MarketDocument>", "prices.xml")


def test_entsoe_xml_repeats_omitted_points_to_the_end_of_the_period(tmp_path):
    hours, quarters = (
        time_series("2025-09-30T19:00", 3, 60, {1: 5, 3: 7}),
        time_series("2025-09-30T22:00", 1, 15, {1: 1, 2: 2}),
    )
    series = read_series(document(tmp_path, quarters, hours))
    assert series.tolist() == [5, 5, 7, 1, 2, 2, 2]
    assert series.index[-1] == pd.Timestamp("2025-09-30T22:45Z")


def test_entsoe_xml_leaves_a_gap_in_a_curve_of_single_points(tmp_path):
    assert read_series(
        document(tmp_path, time_series("2024-01-01T00:00", 3, 60, {1: 5, 3: 7}, curve="A01"))
    ).tolist() == [5, 7]


@pytest.mark.parametrize(
    ("wanted", "other"), [({"sequence": 1}, {"sequence": 2}), ({}, {"contract": "A07"}), ({}, {})], ids=str
)
def test_entsoe_xml_gives_the_day_ahead_auction(tmp_path, wanted, other):
    start = "2024-01-01T00:00"
    path = document(tmp_path, time_series(start, 2, 15, {1: 9}, **other), time_series(start, 2, 60, {1: 5}, **wanted))
    assert read_series(path).tolist() == [5, 5]
    if "sequence" in other:
        assert read_series(path, column="sequence=2").tolist() == [9] * 8


def test_entsoe_notice_is_quoted(tmp_path):
    assert "No matching data" in refusal(document(tmp_path, "<Reason><text>No matching data found</text></Reason>"))


def test_nve_csv_gives_days_and_ignores_the_tables_that_follow(tmp_path):
    expected = flows()
    lines = ["#Elva (Øvre), 1.2.0, Vannføring, dogn", "Tidspunkt;Vannføring (m³/s);Korrigert;Kontrollert"]
    lines += [f"{day:%F} 11:00:00Z;{comma(value)};0;3" for day, value in expected.items()]
    lines += [
        "",
        "#Persentiler",
        "",
        "Dag;Måned;0;50",
        "01;01;1,5;2,5",
        "#Flommer",
        "Dato;Verdi",
        "2001-05-04 11:00:00Z;90",
    ]
    assert_same(read_series(save(tmp_path, lines, encoding="utf-8-sig")), expected)


def test_nve_json_is_chosen_by_station_and_parameter(tmp_path):
    expected = flows()
    observations = [{"time": f"{day:%F}T11:00:00Z", "value": value, "quality": 1} for day, value in expected.items()]
    data = [
        {"stationId": station, "parameterName": name, "unit": unit, "observations": observations[skip:]}
        for skip, (station, name, unit) in enumerate(
            [("1.2.0", "Vannføring", "m³/s"), ("1.2.0", "Vannstand", "m"), ("3.4.0", "Vannføring", "m³/s")]
        )
    ]
    path = save(tmp_path, json.dumps({"itemCount": 3, "data": data}), "nve.json")
    assert "'1.2.0', '3.4.0'" in refusal(path)
    assert_same(read_series(path, column="1.2.0 & Vannføring"), expected)


@pytest.mark.parametrize(("unit", "factor"), [("m3/s", 1), ("l/s", 0.001)])
def test_foen_has_decimal_points_and_its_unit_in_the_rows(tmp_path, unit, factor):
    expected = (flows() + 100.001).drop(pd.Timestamp("2024-01-12"))
    lines = ["Stationsnummer: 1", "Gewässer: Bach", "Exportperiode: 2024-01-10-2024-01-17"]
    lines += ["Stationsname;Stationsnummer;Parametereinheit;Zeitstempel;Zeitpunkt_des_Auftretens;Wert;Freigabestatus"]
    lines += [
        f"Dorf;1;{unit};{day:%F %T};;{value:.3f};Freigegeben, Stufe {day.day % 2}" for day, value in expected.items()
    ]
    assert_same(read_series(save(tmp_path, lines, encoding="latin-1")), expected * factor)


def auctions(folder):
    bids = [
        ("SRL_20_KW53", "Secondary control Auction", 10, 20, "CHF"),
        ("SRL_20_KW53", "Secondary control Auction", 30, 40, "CHF"),
        ("SRL_20_KW53", "Secondary control Auction", 0, 900, "CHF"),
        ("SRL_21_KW01", "Secondary control Auction SRL+", 5, 11, "CHF"),
        ("SRL_21_KW01_S1", "Secondary control Auction SRL-", 5, 6, "CHF"),
        ("PRL_21_KW01", "Primary control Auction", 5, 8, "EUR"),
        ("TRL-_21_01_05", "Tertiary Power DOWN 00:00 bis 04:00", 5, 3, "CHF"),
    ]
    header = "Ausschreibung;Beschreibung;Zugesprochenes Volumen;Einheit;Leistungspreis;Einheit;Preis;Einheit"
    lines = [
        f"{name};{text};{mw};MW;{168 * price};{money}/MW;{price};{money}/MWh*" for name, text, mw, price, money in bids
    ]
    return save(folder, [header, *lines])


def test_swissgrid_gives_the_award_weighted_price_of_each_week(tmp_path):
    path, mondays = auctions(tmp_path), pd.to_datetime(["2020-12-28", "2021-01-04"])
    assert_same(read_series(path), pd.Series([35, 17], mondays))
    assert_same(read_series(path, column="Secondary", eur_rate=2), pd.Series([70, 34], mondays))
    assert read_series(path, column="SRL-").tolist() == [6]
    assert read_series(path, column="Primary control", eur_rate=2).tolist() == [8]
    assert "'PRL', 'SRL', 'SRL+', 'SRL-'" in refusal(path, column="TRL-")


def test_swissgrid_francs_are_shown_as_francs_and_need_a_rate_in_a_case(tmp_path, headrace):
    shown = headrace("read", auctions(tmp_path))
    assert "CHF/MW/h, not EUR" in shown.stderr
    assert "SRL+ plus that of SRL-" in shown.stderr
    params = save(tmp_path, ["series: {srl: {file: series.csv}}", "market: {reserve_price: srl}"], "params.yaml")
    result = headrace("ingest", "--params", params, "--out", tmp_path / "out")
    assert result.returncode == 2
    assert "eur_rate" in result.stderr
