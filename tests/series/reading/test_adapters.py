"""Files in the layouts of gauge services and markets, with invented values."""

import json

import pandas as pd
import pytest

from headrace.series.reader import read_series, read_source
from headrace.series.settings import SeriesSource
from tests.series.builders import AUTUMN, SPRING, assert_same, comma, flows, prices, refusal, rows, save, workbook

CUBIC_FOOT = 0.3048**3


@pytest.mark.parametrize("mark", [";", " "])
def test_ehyd(tmp_path, mark):
    about = [
        f"Messstelle:   {mark}Probsteg",
        "Pegelnullpunkt:",
        f"  gültig seit:  {mark}Höhe [m ü.A.]:",
        f"  01.01.1976 {mark}640,12",
    ]
    lines = [f"{day:%d.%m.%Y %T}   {mark}    {comma(value)}00" for day, value in (flows() * 4).items()]
    content = [*about, f"Einheit:   {mark}[l/s]", "Werte:", *lines, f"18.01.2024 00:00:00   {mark}   Lücke"]
    assert_same(read_series(save(tmp_path, content, encoding="latin-1")), flows() * 0.004)
    hourly = [*about, "Werte:", f"01.07.2024 03:00:00 {mark} 1.250", f"01.07.2024 04:00:00 {mark} 1.375"]
    assert read_series(save(tmp_path, hourly)).to_dict() == {
        pd.Timestamp("2024-07-01T02:00Z"): 1.25,
        pd.Timestamp("2024-07-01T03:00Z"): 1.375,
    }


def usgs(site, series_id, values):
    names = f"{series_id}_00060\t{series_id}_00060_cd\t{series_id + 1}_00065\t{series_id + 1}_00065_cd"
    times = ["2024-11-03 01:30\tMDT", "2024-11-03 01:00\tMST", "2024-11-03 01:30\tMST"]
    lines = [f"USGS\t{site}\t{time}\t{value}\tP\t2.5\tP" for time, value in zip(times, values, strict=True)]
    return [
        "# Invented",
        "#",
        f"agency_cd\tsite_no\tdatetime\ttz_cd\t{names}",
        "5s\t15s\t20d\t6s\t14n\t10s\t14n\t10s",
        *lines,
    ]


def test_usgs_rdb(tmp_path):
    path = save(tmp_path, usgs("0123", 70, [100, "Eqp", 300]))
    expected = pd.Series([100, 300], pd.to_datetime(["2024-11-03T07:30Z", "2024-11-03T08:30Z"])) * CUBIC_FOOT
    assert_same(read_source(SeriesSource(file=str(path)), tmp_path, "flow").merged(), expected)
    assert read_source(SeriesSource(file=str(path)), tmp_path, "height").merged().tolist() == [0.762] * 3
    both = save(tmp_path, [*usgs("0456", 90, [1, 2, 3]), *usgs("0123", 70, [100, "Ice", 300])])
    assert "several columns" in refusal(both, column="00060")
    assert_same(read_series(both, column="70_00060"), expected)
    assert "99133" in refusal(
        save(tmp_path, [line.replace("00060", "99133") for line in usgs("1", 7, "123")]), column="99133"
    )


def zrxp(name, unit, zone, lines, layout="timestamp,value"):
    return [
        "#ZRXPVERSION3014.03|*|SANR77|*|",
        f"#CNAME{name}|*|CUNIT{unit}|*|TZ{zone}|*|RINVAL-888.0|*|",
        f"#LAYOUT({layout})|*|",
        *lines,
    ]


@pytest.mark.parametrize(
    ("zone", "hour"), [("UTC+2", 10), ("MEZ", 11), ("Etc/GMT-1", 11), ("Europe/Zurich", 10), ("UTC0", 12)]
)
def test_wiski_zrxp(tmp_path, zone, hour):
    flow = zrxp(
        "Q",
        "l/s",
        zone,
        ["20240701120000 200 1.500", "20240701130000 255 -888", "20240701140000 200 2.500"],
        "timestamp,status,value",
    )
    expected = pd.Series([0.0015, 0.0025], pd.date_range(f"2024-07-01 {hour}:00Z", periods=2, freq="2h"))
    assert_same(read_series(save(tmp_path, flow)), expected)
    both = save(tmp_path, [*zrxp("W", "cm", zone, ["20240701120000 55", "20240701130000 56"]), *flow])
    assert "'Q', 'W'" in refusal(both)
    assert_same(read_series(both, column="Q"), expected)


def test_hubeau(tmp_path):
    records = [
        {"code_station": "Y1", "date_obs": f"2024-03-01T0{hour}:00:00Z", "date_debut_serie": "2024-02-01T00:00:00Z"}
        | {"grandeur_hydro": kind, "resultat_obs": value + hour, "longitude": 5.1}
        for kind, value in (("H", 410.0), ("Q", 2500.0))
        for hour in (1, 2)
    ]
    path = save(tmp_path, json.dumps({"count": 4, "data": records}))
    assert "'H', 'Q'" in refusal(path)
    assert read_series(path, column="Q").tolist() == [2.501, 2.502]
    assert read_source(SeriesSource(file=str(path), column="H"), tmp_path, "height").merged().tolist() == [0.411, 0.412]
    daily = ["date_obs_elab;resultat_obs_elab;date_prod;grandeur_hydro_elab", "2024-03-01;750.0;2024-05-01;QmnJ"]
    assert read_series(save(tmp_path, daily)).tolist() == [0.75]


def test_nord_pools_prices_by_area(tmp_path):
    def area(name, series, currency):
        entries = [
            {"price": v, "deliveryStart": f"{s:%FT%TZ}", "deliveryEnd": f"{e:%FT%TZ}"}
            for s, e, v in rows(series, "UTC")
        ]
        about = {"deliveryArea": name, "unit": f"{currency}/MWh", "currency": currency, "averagePrice": 1}
        return about | {"blockPrices": [{"blockName": "Peak", "averagePrice": 2}], "prices": entries}

    path = save(tmp_path, json.dumps([area("SE2", prices() + 1, "SEK"), area("FI", prices(), "EUR")]))
    assert_same(read_series(path, column="FI"), prices())
    assert "in SEK" in refusal(path, column="SE2")
    assert "'FI', 'SE2'" in refusal(path)


@pytest.mark.parametrize("day", [SPRING, AUTUMN])
@pytest.mark.parametrize("minutes", [60, 15])
def test_periods_that_omie_and_gme_count_through_the_day(tmp_path, day, minutes):
    expected = prices(day, minutes, days=0)
    counted, year_month_day = list(enumerate(expected, start=1)), day.split("-")
    marginal = ["MARGINALPDBC;", *(";".join([*year_month_day, f"{n};0.5;{value};"]) for n, value in counted), "*"]
    names = [str(n) if minutes == 60 else f"H{(n + 3) // 4}Q{(n - 1) % 4 + 1}" for n, _ in counted]
    report = [
        f"OMIE - Mercado de electricidad;Fecha Emisión :01/01/2024 - 13:10;;{'/'.join(year_month_day[::-1])};Precio;",
        "",
        ";".join(["", *names, ""]),
        ";".join(["Precio marginal en el sistema español (Cent/kWh)", *(comma(round(v / 10, 3)) for v in expected)]),
        ";".join(["Energía total (MWh)", *["21.000,5"] * len(names)]),
    ]
    tag = "<Ora>{0}</Ora>" if minutes == 60 else "<Ora>1</Ora><Periodo>{0}</Periodo>"
    elements = (
        f"<Prezzi><Data>{''.join(year_month_day)}</Data>{tag.format(n)}<PUN>1</PUN><SUD>{comma(v)}</SUD></Prezzi>"
        for n, v in counted
    )
    gme = [
        '<NewDataSet><xs:schema xmlns:xs="urn:schema"><xs:element name="Prezzi"/></xs:schema>',
        *elements,
        "</NewDataSet>",
    ]
    for content, column in ((marginal, "ES"), (report, "español"), (gme, "SUD")):
        assert_same(read_series(save(tmp_path, content), column=column), expected)


def test_a_period_that_the_day_lacks_is_refused(tmp_path):
    assert "line 2: its day has no period 24" in refusal(save(tmp_path, ["MARGINALPDBC;", "2024;03;31;24;1;1;"]))


@pytest.mark.parametrize("as_workbook", [False, True])
def test_regelleistung(tmp_path, as_workbook):
    day = pd.Timestamp(SPRING).to_pydatetime() if as_workbook else SPRING
    table = [["DATE_FROM", "DATE_TO", "PRODUCT", "DE_AVERAGE_PRICE_[(EUR/MW)/h]", "DE_SETTLEMENT_PRICE_[EUR/MW]"]]
    table += [[day, day, f"{way}_{h:02}_{h + 4:02}", h + len(way), 12] for way in ("POS", "NEGPOS") for h in (0, 4, 20)]
    path = save(tmp_path, workbook(Results=table) if as_workbook else [",".join(map(str, row)) for row in table])
    starts = pd.to_datetime(["2024-03-30T23:00Z", "2024-03-31T02:00Z", "2024-03-31T18:00Z"])
    assert_same(read_series(path, column="POS & DE_AVERAGE_PRICE"), pd.Series([3, 7, 23], starts))
    assert_same(read_series(path, column="NEGPOS & DE_SETTLEMENT_PRICE_[EUR/MW]"), pd.Series([4, 3, 3], starts))
    assert "'NEGPOS', 'POS'" in refusal(path, column="DE_AVERAGE_PRICE")


def test_britains_settlement_periods(tmp_path):
    expected = prices(AUTUMN, 30, "Europe/London", days=0)
    lines = [f"27/10/2024,{n},{value}" for n, value in enumerate(expected, start=1)]
    path = save(tmp_path, ["Settlement Date,Settlement Period,Price (£/MWh)", *lines])
    assert_same(read_series(path, eur_rate=2), 2 * expected)
