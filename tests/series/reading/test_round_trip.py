"""Random series, written in random dialects, come back as they were."""

import csv
import io
import random

import numpy as np
import pandas as pd
import pytest

from headrace.errors import InputError
from headrace.series.reader import read_series
from tests.series.builders import AUTUMN, SPRING, assert_same, prices, resaved, save, workbook

ZONES = {"Europe/Oslo": "CET/CEST", "Europe/Helsinki": "EET", "UTC": "UTC", "America/New_York": "America/New_York"}
DATES = ["%Y-%m-%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d-%m-%Y", "%d.%m.%y", "%Y/%m/%d", "%d %b %Y", "%B %d, %Y"]
CLOCKS = ["%H:%M", "%H:%M:%S", "%H:%M:%S.000", "%I:%M %p"]


def random_series(rng, zone):
    if rng.random() < 0.2:
        index = pd.date_range(f"{rng.randrange(1961, 2030)}-01-05", periods=rng.randrange(12, 90))
    else:
        around = rng.choice([SPRING, AUTUMN, "2024-11-03", "2025-03-09", "2023-12-31", "2024-02-29"])
        index = prices(around, rng.choice([15, 30, 60]), zone, days=1 if int(around[-2:]) > 12 else 11).index
    return pd.Series([round(rng.uniform(-500, 4000), 2) for _ in index], index)


def time_cells(rng, index, zone):
    """The names and cells of the time columns, and whether the rows may be shuffled."""
    day, clock = rng.choice(DATES), rng.choice(CLOCKS)
    if index.tz is None:
        serials = [[str((moment - pd.Timestamp("1899-12-30")).days)] for moment in index]
        return ["Date"], rng.choice([serials, [[f"{moment:{day}}"] for moment in index]]), True
    local, step = index.tz_convert(zone), index[1] - index[0]
    name, style = f"Time ({ZONES[zone]})", rng.choice(["offset", "wall", "interval", "apart", "ends", "serial"])
    if style == "offset":
        return ["Time"], [[moment.isoformat(sep)] for sep in rng.choice("T ") for moment in local], True
    if style == "apart":
        return ["Date", name], [[f"{moment:{day}}", f"{moment:{clock}}"] for moment in local], False
    if style == "serial":
        days = (local.tz_localize(None) - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)
        return [name], [[f"{serial:.6f}"] for serial in days], False
    spans = [[f"{moment:{day} {clock}}", f"{moment + step:{day} {clock}}"] for moment in local]
    if style == "ends":
        return [f"Start {name}", f"End {name}"], spans, False
    return [name], [[" - ".join(span) if style == "interval" else span[0]] for span in spans], False


def random_table(rng):
    zone = rng.choice(list(ZONES))
    series = random_series(rng, zone)
    names, times, unordered = time_cells(rng, series.index, zone)
    decimal = rng.choice(".,")
    group = rng.choice(["", " ", "\xa0", "'", ",."[decimal == ","]])
    missing = [rng.random() < 0.03 for _ in series]

    def number(value):
        return f"{value:,.2f}".translate({ord(","): group, ord("."): decimal})

    cells = [rng.choice(["", "-", "N/A"]) if gone else number(v) for v, gone in zip(series, missing, strict=True)]
    if rng.random() < 0.3:
        header = [*names, "Area", "Price"]
        body = [
            [*t, *pair] for t, cell in zip(times, cells, strict=True) for pair in (("NO2", cell), ("NO1", number(1)))
        ]
    else:
        header, body = [*names, "NO1", "NO2"], [[*t, number(1), cell] for t, cell in zip(times, cells, strict=True)]
    if unordered and rng.random() < 0.5:
        rng.shuffle(body)
    elif rng.random() < 0.3:
        body.reverse()
    table = [[rng.choice([str, str.upper, str.lower])(name) for name in header]]
    table += [[""] * (len(header) - 1) + ["€/MWh"]] * (rng.random() < 0.3) + body
    if rng.random() < 0.3:
        table.insert(rng.randrange(2, len(table)), [""] * len(header))
    if rng.random() < 0.3:
        table += [[""] * len(header), ["Mean"] + ["12"] * (len(header) - 1)]
    if rng.random() < 0.3:
        table = [row[::-1] for row in table]
    titles = [["Priser, Sør; prøve"], ["Exported", "2024-12-01"], []][: rng.randrange(4)]
    return titles + table, series[~np.array(missing)]


def random_file(rng, table):
    if rng.random() < 0.1:
        return workbook(Notes=[["Nothing here"]], Data=table)
    text = io.StringIO()
    quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    csv.writer(
        text, delimiter=rng.choice(",;\t|"), quoting=quoting, lineterminator=rng.choice(["\n", "\r\n"])
    ).writerows(table)
    content = resaved(text.getvalue()) if rng.random() < 0.2 else text.getvalue()
    return content.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]))


def round_trip(folder, seed):
    rng = random.Random(seed)
    table, expected = random_table(rng)
    assert_same(read_series(save(folder, random_file(rng, table)), column="NO2"), expected)


@pytest.mark.parametrize("seed", range(100))
def test_a_series_survives_any_dialect(tmp_path, seed):
    round_trip(tmp_path, seed)


def damage(folder, seed):
    rng = random.Random(seed)
    content = bytearray(random_file(rng, random_table(rng)[0][:40]))
    for _ in range(rng.randrange(1, 6)):
        place = rng.randrange(len(content))
        content[place : place + rng.choice([0, 1, 1, 30])] = rng.choice(
            [b"", b'"', b"\n", b";", b",", b"9", b"\xff", b"e"]
        )
    try:
        series = read_series(save(folder, bytes(content)), column="NO2")
    except InputError as error:
        assert "series.csv" in str(error)
    else:
        assert np.isfinite(series).all() and series.index.is_monotonic_increasing


@pytest.mark.parametrize("seed", range(40))
def test_a_damaged_file_is_read_or_refused_by_name(tmp_path, seed):
    damage(tmp_path, seed)
