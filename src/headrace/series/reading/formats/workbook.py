"""The sheets of an xlsx workbook as grids."""

import io
import warnings
from collections.abc import Iterator
from typing import Any

from headrace.errors import InputError
from headrace.series.reading.formats.grid import Grid, cell_text, grid_of
from headrace.series.reading.tables.names import listing, plain, setting


def read_workbook(content: bytes, sheet: str | None) -> list[Grid]:
    """The named sheet, or every visible one. Formulas give the values that were saved with them."""
    from openpyxl import load_workbook

    try:
        with warnings.catch_warnings(action="ignore"):  # They concern styles, which are not read.
            book = load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
            chosen = [
                page
                for page in book.worksheets
                if (plain(page.title) == plain(sheet) if sheet else page.sheet_state == "visible")
            ]
            if not chosen:
                raise InputError(
                    f"It has no sheet {sheet!r}. Set {setting('sheet')} to one of {listing(book.sheetnames)}."
                )
            return [grid_of(_rows(page), page.title) for page in chosen]
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever a damaged part causes.
        raise InputError(f"It is not a readable xlsx workbook ({error}). Save it again, or as CSV.") from None


def _rows(page: Any) -> Iterator[list[str]]:
    page.reset_dimensions()  # Some exporters state a wrong size, and rows past it would be lost.
    for row in page.iter_rows(values_only=True):
        width = len(row)
        while width and row[width - 1] is None:
            width -= 1
        yield [cell_text(value) for value in row[:width]]
