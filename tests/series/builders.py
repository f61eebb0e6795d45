"""Synthetic series, and files that hold them."""

import io
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
from openpyxl import Workbook

from headrace.errors import InputError
from headrace.series.reader import read_series

SPRING, AUTUMN = "2024-03-31", "2024-10-27"


def prices(around=AUTUMN, minutes=60, zone="Europe/Oslo", days=1):
    """Distinct prices for the local days around one, some negative, indexed in UTC."""
    middle = pd.Timestamp(around)
    first, last = (pd.Timestamp(middle + timedelta(shift), tz=zone) for shift in (-days, days + 1))
    index = pd.date_range(first, last, freq=f"{minutes}min", inclusive="left").tz_convert("UTC")
    return pd.Series(np.round(np.arange(len(index)) * 0.37 - 5.01, 2), index=index)


def flows(first="2024-01-10", days=8):
    return pd.Series(np.arange(days) * 1.5 + 2.25, index=pd.date_range(first, periods=days))


def rows(series, zone="Europe/Oslo"):
    """Each interval's start and end on the local clock, and its value."""
    steps = np.diff(series.index)
    ends = series.index + pd.TimedeltaIndex([*steps, steps[-1]])
    return list(zip(series.index.tz_convert(zone), ends.tz_convert(zone), series.tolist(), strict=True))


def comma(value):
    return str(value).replace(".", ",")


def save(folder, content, name="series.csv", encoding="utf-8"):
    """Write bytes, a text or a list of lines."""
    text = "\n".join(content) + "\n" if isinstance(content, list) else content
    (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode(encoding))
    return folder / name


def workbook(**sheets):
    book, content = Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, table in sheets.items():
        sheet = book.create_sheet(title)
        for row in table:
            sheet.append(row)
    book.save(content)
    return content.getvalue()


def resaved(text):
    """Each line as one quoted field, as Excel leaves a file whose separator it did not know."""
    return "".join('"{}"\r\n'.format(line.replace('"', '""')) for line in text.splitlines())


def assert_same(actual, expected):
    assert list(actual.index) == list(expected.index)
    np.testing.assert_allclose(actual.to_numpy(), expected.to_numpy(), rtol=1e-12, atol=1e-9)


def refusal(path, **settings):
    with pytest.raises(InputError) as caught:
        read_series(path, **settings)
    assert path.name in str(caught.value)
    return str(caught.value)
