"""Units wherever they stand and however they are spelled. Each factor is worked out by hand."""

import subprocess
import sys

import pytest

from headrace.errors import InputError
from headrace.series.reader import read_source
from headrace.series.settings import SeriesSource
from tests.series.builders import save, workbook

CUBIC_FOOT = 0.3048**3


def read(folder, content, quantity=None, **settings):
    path = save(folder, content)
    return read_source(SeriesSource(file=str(path), **settings), folder, quantity)


def value(folder, header, quantity=None, titles=(), **settings):
    lines = [*titles, f"Dato;{header}", "01.06.2024;8", "02.06.2024;9"]
    return read(folder, lines, quantity, **settings).merged().iloc[0] / 8


@pytest.mark.parametrize(
    ("header", "quantity", "factor"),
    [
        ("Avløp (m³/sek)", "flow", 1),
        ("Q [m³ s⁻¹]", "flow", 1),
        ("Portata (mc/s)", "flow", 1),
        ("Расход (м³/с)", "flow", 1),  # noqa: RUF001
        ("Tilsig liter i sekundet", "flow", 1e-3),
        ("Débit en litres par seconde", "flow", 1e-3),
        ("Abfluss in Litern pro Sekunde", "flow", 1e-3),
        ("Q_dm3s", "flow", 1e-3),
        ("Q_ls", "flow", 1e-3),
        ("station 2 l/s", "flow", 1e-3),
        ("Flow (ML/d)", "flow", 1000 / 86_400),
        ("Caudal (hm³/día)", "flow", 1e6 / 86_400),
        ("Zufluss Tsd. m³/Tag", "flow", 1000 / 86_400),
        ("Tilsig (mill. m3/uke)", "flow", 1e6 / 604_800),
        ("Discharge, cubic feet per second", "flow", CUBIC_FOOT),
        ("Outflow (kcfs)", "flow", 1000 * CUBIC_FOOT),
        ("Flow at 812 m (l/min)", "flow", 1 / 60_000),
        ("Flow (Bulken)", "flow", 1),
        ("Inflow (simulated)", "flow", 1),
        ("storage_af", "volume", 43_560 * CUBIC_FOOT / 1e6),
        ("Storage (thousands of acre-feet)", "volume", 43_560 * CUBIC_FOOT / 1e3),
        ("Storage (GL)", "volume", 1),
        ("Inhalt [10³ m³]", "volume", 1e-3),
        ("Volume (10⁶ m³)", "volume", 1),
        ("Prix (c€/kWh)", "price", 10),
        ("Prix en centimes d'euro par kWh", "price", 10),
        ("Hinta snt/kWh", "price", 10),
        ("kWh-Preis (ct)", "price", 10),
        ("Price (k€/GWh)", "price", 1),
        ("Price per kWh (EUR)", "price", 1000),
        ("Price EUR/MWh incl. 25% VAT", "price", 1),
        ("Price (DE/LU)", "price", 1),
        ("forecast_ml", "price", 1),
        ("aFRR [(EUR/MW)/h]", "reserve price", 1),
        ("FCR (EUR/MW/4h)", "reserve price", 0.25),
        ("sold_kw", "power", 1e-3),
        ("Sold (GW)", "power", 1000),
        ("Production (50 MW)", "power", 1),
        ("Vattenstånd (cm)", "height", 0.01),
        ("Pegel m ü.M.", "height", 1),
        ("Stage (ft)", "height", 0.3048),
    ],
)
def test_a_header_gives_the_factor(tmp_path, header, quantity, factor):
    assert value(tmp_path, header, quantity) == pytest.approx(factor)


@pytest.mark.parametrize(
    ("header", "currency", "factor"),
    [
        ("Pris (kroner/MWh)", "kroner", 1),
        ("Pris öre/kWh", "kroner", 10),
        ("Ár (Ft/MWh)", "HUF", 1),
        ("Preis (Fr.)", "CHF", 1),
        ("Preis Rappen pro kWh", "CHF", 10),
        ("Цена (лв/MWh)", "BGN", 1),
        ("Price (p/kWh)", "GBP", 10),
        ("price_per_mwh_nok", "NOK", 1),
    ],
)
def test_another_currency_is_named_and_needs_its_rate(tmp_path, header, currency, factor):
    with pytest.raises(InputError, match=f"in {currency}, not EUR"):
        value(tmp_path, header)
    assert value(tmp_path, header, eur_rate=0.25) == pytest.approx(factor / 4)


@pytest.mark.parametrize(
    "header",
    [
        "Flow (bbl/d)",
        "Flow (blorps)",
        "Flow [Qx]",
        "Flow m3/fortnight",
        "Flow (100 l/s)",
        "Flow (m3/s) x 10",
        "Flow cm3/s",
        "Abfluss in Eimern pro Sekunde",
        "Flow (m?/s)",
        "Flow l/s (m3/s)",
        "Volume (m3 x 1000)",
        "Volume (mil m3)",
        "Volume in gallons",
        "Price (zorkmid/MWh)",
        "price_xyz_mwh",
        "Price (₿)",
    ],
)
def test_what_looks_like_a_unit_is_refused_by_name_unless_one_is_stated(tmp_path, header):
    with pytest.raises(InputError, match="not one that is understood") as caught:
        value(tmp_path, header)
    assert header in str(caught.value)
    assert value(tmp_path, header, unit="EUR/kWh" if "rice" in header else "l/s") in (1000, 1e-3)


@pytest.mark.parametrize(
    "lines",
    [
        ["Abfluss in {}", "", "Datum;Wert", "01.06.2024;8"],
        ["Einheit: {}", "Höhe (m ü.M.);812", "Datum;Wert", "01.06.2024;8"],
        ["Namn;Enhet", "Flöde;{}", "", "Datum;Värde", "01.06.2024;8"],
        ["Datum;Wert", ";{}", "01.06.2024;8"],
        ["Datum;Wert", "Einheit;{}", "01.06.2024;8"],
        ["Datum;Wert", "dd.mm.yyyy;{}", "01.06.2024;8"],
        ["Unit;°C;{}", "Date;Temperature;Wert", "01.06.2024;3;8"],
        ["Fecha;Wert;Unidad", "01.06.2024;8;{}"],
        ["Datum;Parameter;Wert", "01.06.2024;Abfluss ({});8"],
        ["Station: Aach, Einheit: {}", "Datum;Wert", "01.06.2024;8"],
        ["Datum;Wert", "01.06.2024;8", "", "Alle Werte in {}"],
    ],
)
def test_a_unit_counts_wherever_it_stands(tmp_path, lines):
    chosen = {"column": "Wert"} if "Temperature" in lines[1] else {}
    assert read(tmp_path, [line.format("l/s") for line in lines], "flow", **chosen).merged().tolist() == [0.008]
    with pytest.raises(InputError, match="quux/s"):
        read(tmp_path, [line.format("quux/s") for line in lines], "flow", **chosen)


def test_a_unit_in_a_cell_in_an_unnamed_column_in_metadata_or_in_a_sheets_name(tmp_path):
    for content in (
        ["date;q", "2024-06-01;8 l/s"],
        ["date;q;dim", "2024-06-01;8;l/s"],
        '{"meta": {"unit": "l/s"}, "data": [{"date": "2024-06-01", "q": 8}]}',
        '{"daily_units": {"time": "iso8601", "q": "l/s"}, "daily": {"time": ["2024-06-01"], "q": [8]}}',
        workbook(**{"Flow in lps": [["date", "q"], ["2024-06-01", 8]]}),
    ):
        assert read(tmp_path, content, "flow").merged().tolist() == [0.008]


@pytest.mark.parametrize(
    ("titles", "header", "kind"),
    [
        ([], "Nivå (m ö.h.)", "a height"),
        ([], "Cota (msnm)", "a height"),
        ([], "Wasserstand", "a height"),
        (["Wasserstand Probsee"], "Wert", "a height"),
        ([], "level_cm", "a height"),
        ([], "Fyllingsgrad", "a percentage"),
        (["Niveau du lac en m NGF"], "Valeur", "a height"),
        (["Riempimento in %"], "Lago", "a percentage"),
        (["Speicherinhalt 2024 GWh"], "See", "an energy"),
        (["Parameter;Enhet", "Nivå;cm", ""], "Värde", "a height"),
        (["Tilsig (m³/s)"], "Verdi", "a flow"),
    ],
)
def test_a_level_must_be_a_volume(tmp_path, titles, header, kind):
    with pytest.raises(InputError, match=f"it is {kind}, but a volume is needed"):
        value(tmp_path, header, "volume", titles)


@pytest.mark.parametrize(
    "title", ["Kraft A/S, 45 MW, 812 m", "Catchment [km²]: 143", "Elevation (m): 812", "Lake (preliminary), 95 % valid"]
)
def test_facts_in_a_title_are_no_unit(tmp_path, title):
    reading = read(tmp_path, [title, "date;value", "2024-06-01;8"], "volume")
    assert reading.merged().tolist() == [8]
    assert "taken as Mm³ since the file names no unit" in reading.understanding


@pytest.mark.parametrize("title", ["Minimum flow 500 l/s", "Flows in l/s and m3/s", "Flow (m3/s) and stage (cm)"])
def test_a_title_that_leaves_the_unit_in_doubt_needs_the_header_or_a_setting(tmp_path, title):
    with pytest.raises(InputError, match="`unit`"):
        value(tmp_path, "value", "flow", [title])
    assert value(tmp_path, "value (m3/s)", "flow", [title]) == 1


def test_parts_of_a_unit_complete_each_other(tmp_path):
    assert value(tmp_path, "Pris (øre)", titles=["Priser i NOK/kWh"], eur_rate=0.1) == pytest.approx(1)
    assert value(tmp_path, "Prix (ct/kWh)", titles=["Monnaie: CHF"], eur_rate=2) == pytest.approx(20)
    assert value(tmp_path, "Price (NOK)", titles=["Prices in øre/kWh"], eur_rate=0.1) == pytest.approx(1)


def test_cents_must_say_per_what_and_an_unknown_currency_is_not_the_headers(tmp_path):
    with pytest.raises(InputError, match="per kWh or per MWh"):
        value(tmp_path, "Preis in Cent")
    with pytest.raises(InputError, match="XQZ"):
        read(tmp_path, ["date;Price (EUR/MWh);Currency", "2024-06-01;8;XQZ"])
    assert value(tmp_path, "Price", titles=["Prices (EUR/MWh), at 1 EUR = 11.5 NOK"]) == 1


def test_a_table_cannot_change_its_unit_halfway(tmp_path):
    with pytest.raises(InputError, match=r"line 4.*another currency or unit"):
        read(tmp_path, ["Flow in m3/s", "date;q", "2024-06-01;8", "Flow in l/s", "date;q", "2024-06-02;8"])


def test_each_intervals_energy_is_a_power(tmp_path):
    lines = ["time,Metered (kWh)", *(f"2025-01-01T00:{minute:02}Z,2500" for minute in (0, 15, 30))]
    assert read(tmp_path, lines, "power").merged().tolist() == [10, 10, 10]
    with pytest.raises(InputError, match="shows no power"):
        value(tmp_path, "MWh", "power")
    with pytest.raises(InputError, match="a power is needed"):
        value(tmp_path, "EUR/MWh", "power")


def test_an_accountants_negatives_hold_for_money_only(tmp_path):
    lines = ["2024-06-01;(2,5)", "2024-06-02;1.000,5-"]
    assert read(tmp_path, ["date;EUR/MWh", *lines]).merged().tolist() == [-2.5, -1000.5]
    with pytest.raises(InputError, match="not a number"):
        read(tmp_path, ["date;m3/s", "2024-05-31;1", "2024-05-30;1", *lines])


def test_headraces_own_units_need_no_pint(tmp_path):
    save(tmp_path, ["date,a (m³/s),b_eur_per_mwh,c (Mm3)", "2024-06-01,1,2,3"])
    script = "from headrace.series.reader import read_series as r\nimport sys\n"
    script += "print([r('series.csv', column=name).tolist() for name in 'abc'], 'pint' in sys.modules)"
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert done.stdout == "[[1.0], [2.0], [3.0]] False\n"
