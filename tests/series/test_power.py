"""Series of power, such as metered production and what is already sold."""

import pytest

from headrace.errors import InputError
from headrace.series.reader import read_source
from headrace.series.settings import SeriesSource


def read_power(folder, header, value):
    (folder / "sold.csv").write_text(f"time,{header}\n2025-01-01T00:00Z,{value}\n2025-01-01T01:00Z,-{value}\n")
    return read_source(SeriesSource(file="sold.csv"), folder, "power").merged().tolist()


@pytest.mark.parametrize(("header", "value"), [("mw", 12), ("sold_kw", 12000), ("Sold (GW)", 0.012), ("value", 12)])
def test_power_is_read_in_megawatts(tmp_path, header, value):
    assert read_power(tmp_path, header, value) == [12, -12]


def test_a_price_is_no_power(tmp_path):
    with pytest.raises(InputError, match="power is needed"):
        read_power(tmp_path, "EUR/MWh", 12)
