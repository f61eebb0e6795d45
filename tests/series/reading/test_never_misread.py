"""One series in random units, layouts, languages and stamp conventions is read right or refused by name."""

import csv
import io
import random

import numpy as np
import pandas as pd

from headrace.errors import InputError
from headrace.series.reader import read_source
from headrace.series.settings import SeriesSource
from tests.series.builders import AUTUMN, SPRING, assert_same, prices, save, workbook

RATE = 0.125
# Date, time, end, unit, zone, in, per, second, day, million, and the names of a flow, a volume and a price.
LANGUAGES = [
    line.split(",")
    for line in (
        "Date,Time,Interval end,Unit,Time zone,in,per,second,day,million,Discharge,Storage,Price",
        "Datum,Uhrzeit,Zeit bis,Einheit,Zeitzone,in,pro,Sekunde,Tag,Mio.,Abfluss,Inhalt,Preis",
        "Dato,Klokkeslett,Til,Enhet,Tidssone,i,pr.,sek,døgn,mill.,Vannføring,Magasin,Pris",
        "Datum,Tid,Sluttid,Enhet,Tidszon,i,per,sekund,dygn,miljoner,Vattenföring,Volym,Pris",
        "Date,Heure,Heure de fin,Unité,Fuseau horaire,en,par,seconde,jour,millions de,Débit,Stock,Prix",
        "Data,Ora,Ora fine,Unità,Fuso orario,in,al,secondo,giorno,milioni di,Portata,Invaso,Prezzo",
        "Fecha,Hora,Hasta,Unidad,Zona horaria,en,por,segundo,día,millones de,Caudal,Volumen,Precio",
    )
]


def random_unit(rng, quantity, words):
    """A spelling, and Headrace's units in one of it. That is None for one that must be refused."""
    per, second, day, million = words[6:10]
    line = rng.choice(["/", "/", " / ", f" {per} "])
    if quantity == "price":
        money = {"EUR": 1, "€": 1, "Euro": 1, "ct": 0.01, "c€": 0.01, "NOK": RATE, "kr": RATE, "øre": RATE / 100}
        money |= {"CHF": RATE, "Rp.": RATE / 100, "kroner": RATE, "£": RATE, "quid": None}
        (top, worth), (bottom, size) = rng.choice([*money.items()]), rng.choice([("MWh", 1), ("kWh", 1e-3)])
        return f"{top}{line}{bottom}", worth and worth / size
    volumes = {"m³": 1, "m3": 1, "1000 m³": 1e3, f"{million} m³": 1e6, "hm³": 1e6, "ML": 1e3, "Mm3": 1e6}
    volumes |= {"acre-ft": 43_560 * 0.3048**3, "ft³": 0.3048**3, "gallons": None}
    if quantity == "volume":
        top, m3 = rng.choice([*volumes.items(), *((wrong, None) for wrong in ("cm", "%", "GWh", "m ü.M.", "moh"))])
        return top, m3 and m3 / 1e6
    top, m3 = rng.choice([*volumes.items(), ("l", 1e-3), ("L", 1e-3), ("tun", None)])
    bottom, seconds = rng.choice([("s", 1), (second, 1), ("h", 3600), ("d", 86_400), (day, 86_400)])
    if top == "tun":
        return f"tun/{bottom}", None
    return f"{top}{line}{bottom}", m3 and m3 / seconds


def random_times(rng, index, words, *, instants):
    """The names and cells of the time columns, and the setting that may rightly be asked for."""
    date, time, end, _, zone = words[:5]
    local, day = index.tz_convert("Europe/Oslo"), rng.choice(["%d.%m.%Y", "%Y-%m-%d", "%d/%m/%Y"])
    ends = local + (index[1] - index[0])
    to_24 = [f"{moment:%R}".replace("00:00", "24:00") for moment in ends]
    styles = {
        "start": ([date], [[f"{m:{day} %R}"] for m in local]),
        "offset": ([date], [[m.isoformat()] for m in local]),
        "zone": ([date, time, zone], [[f"{m:{day}}", f"{m:%R}", m.tzname()] for m in local]),
        "utc": ([date, zone], [[f"{m:{day} %R}", "UTC"] for m in index]),
        "end named": ([end], [[f"{m:{day} %R}"] for m in ends]),
        "end unsaid": ([date], [[f"{m:{day} %R}"] for m in ends]),
        "24 together": ([date], [[f"{m:{day}} {clock}"] for m, clock in zip(local, to_24, strict=True)]),
        "24 apart": ([date, time], [[f"{m:{day}}", clock] for m, clock in zip(local, to_24, strict=True)]),
        "counted": ([date, "H"], [[f"{m:{day}}", str((m - m.normalize()) // (ends[0] - local[0]) + 1)] for m in local]),
    }
    style = rng.choice(list(styles)[: 4 if instants else None])
    return *styles[style], style == "end unsaid"


def random_file(rng, names, times, name, unit, numbers, words):
    place = rng.choice(["round", "square", "in", "row", "column", "title", "pair"])
    header = {"round": f"{name} ({unit})", "square": f"{name} [{unit}]", "in": f"{name} {words[5]} {unit}"}
    table = [[*names, header.get(place, name)], *([*time, number] for time, number in zip(times, numbers, strict=True))]
    if place == "row":
        table.insert(1, [""] * len(names) + [unit])
    if place == "column":
        table = [[*row, unit if n else words[3]] for n, row in enumerate(table)]
    titles = {"title": [[f"{name} {words[5]} {unit}"], []], "pair": [[f"{words[3]}:", unit], []]}.get(place, [])
    table = [["Kraftwerk Øvre, 45 MW"]] * (rng.random() < 0.3) + titles + table
    if rng.random() < 0.05:
        return workbook(Data=table)
    text = io.StringIO()
    csv.writer(text, delimiter=rng.choice(";,\t"), lineterminator=rng.choice(["\n", "\r\n"])).writerows(table)
    return text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))


def trial(folder, seed):
    """Whether the file was read."""
    rng = random.Random(seed)
    quantity, words = rng.choice(["flow", "volume", "price"]), rng.choice(LANGUAGES)
    index = prices(
        rng.choice([SPRING, AUTUMN, "2024-06-20"]), rng.choice([60, 60, 30, 15]), days=rng.choice([0, 1])
    ).index
    written = np.array([round(rng.uniform(1, 900), 2) for _ in index])
    unit, factor = random_unit(rng, quantity, words)
    names, times, unsaid = random_times(rng, index, words, instants=quantity == "volume")
    mark, name = rng.choice(".,"), words[10 + ["flow", "volume", "price"].index(quantity)]
    numbers = [f"{value:.2f}".replace(".", mark) for value in written]
    path = save(folder, random_file(rng, names, times, name, unit, numbers, words))
    foreign = unit.startswith(("NOK", "kr", "øre", "CHF", "Rp", "£"))
    rate = RATE if foreign and rng.random() < 0.7 else None
    causes = [unit] * (factor is None) + ["`time_marks`"] * unsaid + ["`eur_rate`"] * (foreign and not rate)
    try:
        series = read_source(
            SeriesSource(file=str(path), timezone="Europe/Oslo", eur_rate=rate), folder, quantity
        ).merged()
    except InputError as error:
        assert any(cause in str(error) for cause in causes), f"seed {seed}, {unit}: {error}"
        return False
    assert not causes, f"seed {seed}: read in spite of {causes}"
    assert_same(series, pd.Series(written * factor, index))
    return True


def test_each_file_is_read_right_or_refused_by_name(tmp_path):
    read = sum(trial(tmp_path, seed) for seed in range(300))
    assert 150 < read < 270
