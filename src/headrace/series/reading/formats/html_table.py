"""The tables of an HTML page as grids. Nord Pool's old `.xls` files are such pages."""

import re
from collections.abc import Iterator
from html import unescape

from headrace.errors import InputError
from headrace.series.reading.formats.grid import Grid, grid_of, require_size

_HIDDEN = re.compile(r"(?is)<!--.*?(?:-->|\Z)|<(script|style)\b.*?(?:</\1|\Z)")
_CELL = re.compile(r"(?i)<t[dh]\b([^<>]*)>")
_TAG = re.compile(r"<[^<>]*>")
_SPAN = re.compile(r"(?i)colspan\s*=\s*[\"']?(\d{1,9})")


def read_html(text: str) -> list[Grid]:
    """Each table, below the text that precedes it, which may name its unit."""
    before, *tables = re.split(r"(?i)<table\b", _HIDDEN.sub("", text))
    if not tables:
        raise InputError("It is a web page without a table, as a failed download leaves. Download it again.")
    return [grid_of(_rows(before, table), f"table {number}") for number, table in enumerate(tables, start=1)]


def _rows(before: str, table: str) -> Iterator[list[str]]:
    opening, *rows = re.split(r"(?i)<tr\b", re.split(r"(?i)</table", table, maxsplit=1)[0])
    if title := " ".join(_text(f"{before}<{opening}").split()):
        yield [title]
    for row in rows:
        parts, cells = _CELL.split(row), []
        for attributes, content in zip(parts[1::2], parts[2::2], strict=True):
            cells.append(_text(content))
            if attributes and (span := _SPAN.search(attributes)):
                require_size(1, len(cells) + int(span[1]))
                cells += [""] * (int(span[1]) - 1)
        yield cells


def _text(markup: str) -> str:
    return unescape(_TAG.sub("", markup.replace("<br", " <br")))
