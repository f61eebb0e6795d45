"""Times that mark an interval's end, and zones that stand in a column."""

import pandas as pd
import pytest

from headrace.series.reader import read_series
from tests.series.builders import AUTUMN, SPRING, assert_same, flows, prices, refusal, rows, save

OSLO = {"timezone": "Europe/Oslo"}


def ending(series, form, *, old_clock=False, midnight="24:00"):
    """Each interval's end, as the moment or on the clock on which it began. Midnight belongs to the day before."""
    step = series.index[1] - series.index[0]
    for start, end, value in rows(series):
        wall = start.tz_localize(None) + step if old_clock else end
        yield form.format(f"{start:%d.%m.%Y}", f"{wall:%H:%M}".replace("00:00", midnight), value)


@pytest.mark.parametrize("around", [SPRING, AUTUMN])
@pytest.mark.parametrize("minutes", [60, 15])
@pytest.mark.parametrize("old_clock", [False, True])
@pytest.mark.parametrize(("header", "form"), [("Zeit;Preis", "{} {};{}"), ("Datum;Zeit;Preis", "{};{};{}")])
@pytest.mark.parametrize("midnight", ["24:00", "00:00"])
def test_days_that_run_to_24(tmp_path, around, minutes, old_clock, header, form, midnight):
    expected = prices(around, minutes)
    lines = ending(expected, form, old_clock=old_clock, midnight=midnight)
    assert_same(read_series(save(tmp_path, [header, *lines]), **OSLO), expected)


@pytest.mark.parametrize(
    "head",
    [
        ["Hour ending;p"],
        ["Intervallende;p"],
        ["Date de fin;p"],
        ["Sluttid;p"],
        ["Fecha hasta;p"],
        ["Päättymisaika;p"],
        ["Times mark the end of each hour", "Time;p"],
        ["Zeitstempel: Intervallende", "Zeit;p"],
    ],
)
def test_a_header_or_a_title_says_so(tmp_path, head):
    expected = prices("2024-05-15")[3:30]
    assert_same(
        read_series(save(tmp_path, [*head, *(f"{e:%F %R};{v}" for _, e, v in rows(expected))]), **OSLO), expected
    )


def test_whole_days_that_begin_one_step_late_need_the_setting(tmp_path):
    expected = prices("2024-05-15")
    path = save(tmp_path, ["Time;p", *(f"{end:%F %R};{value}" for _, end, value in rows(expected))])
    assert "`time_marks`" in refusal(path, **OSLO)
    assert_same(read_series(path, time_marks="end", **OSLO), expected)
    assert "`time_marks`" in refusal(
        save(tmp_path, ["t;p", "2024-05-15 00:00;1", "2024-05-15 24:00;2", "2024-05-15 01:00;2"]), **OSLO
    )


def test_a_days_mean_at_24_is_that_days_and_a_level_is_not_moved(tmp_path):
    lines = [f"{day:%F} 24:00;{value}" for day, value in flows().items()]
    assert_same(read_series(save(tmp_path, ["time;m3/s", *lines])), flows())
    path = save(tmp_path, ["time (UTC);Mm3", "2024-05-15 23:00;1", "2024-05-15 24:00;2"])
    assert read_series(path).index[-1] == pd.Timestamp("2024-05-16T00:00Z")


@pytest.mark.parametrize(("zone", "written"), [("UTC", "%Z"), ("Europe/Berlin", "%Z"), ("Europe/Helsinki", "%z")])
def test_a_zone_in_a_column_outranks_the_setting(tmp_path, zone, written):
    header = "Datum;von;Zeitzone von;bis;Zeitzone bis;Spotmarktpreis in ct/kWh"
    lines = [
        f"{start:%d.%m.%Y;%R};{start:{written}};{end:%R};{end:{written}};{value / 10:.3f}".replace(".", ",").replace(
            ",", ".", 2
        )
        for start, end, value in rows(prices(), zone)
    ]
    assert_same(read_series(save(tmp_path, [header, *lines]), timezone="Europe/Lisbon"), prices())


def test_a_column_may_name_a_zone_but_not_several_unknown_ones(tmp_path):
    lines = [f"{start:%F %R};Europe/Helsinki;{value}" for start, _, value in rows(prices(), "Europe/Helsinki")]
    assert_same(read_series(save(tmp_path, ["time;tz;p", *lines])), prices())
    path = save(tmp_path, ["time;tz;p", "2024-01-01 03:00;A;1", "2024-01-01 04:00;B;1"])
    assert "not one known zone" in refusal(path, **OSLO)
