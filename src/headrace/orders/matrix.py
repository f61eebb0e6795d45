"""The bid matrix that traders paste: a row per period and a column per price, as CSV and as a workbook."""

import io
from collections.abc import Mapping, Sequence
from datetime import datetime, time
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo
from zoneinfo import ZoneInfo

from openpyxl import Workbook
from openpyxl.styles import Font
from openpyxl.worksheet.worksheet import Worksheet
from openpyxl.writer.excel import ExcelWriter

from headrace.clock import format_time
from headrace.files.atomic import staged_file
from headrace.orders.order import Order


def matrix_rows(order: Order) -> list[list[str | float]]:
    """The header, then the periods. The offset in the local time tells the two hours of a clock change apart."""
    zone = ZoneInfo(order.timezone)
    rows: list[list[str | float]] = [["period", "time", "local_time", *order.matrix[0].price_eur_mwh]]
    for number, curve in enumerate(order.matrix, 1):
        local = curve.time.astimezone(zone).isoformat(sep=" ", timespec="minutes")
        rows.append([number, format_time(curve.time), local, *curve.volume_mw])
    return rows


def write_workbook(path: Path, order: Order, facts: Mapping[str, str | float]) -> None:
    """The matrix on one sheet and the `facts` on another. The same order gives the same bytes."""
    book = Workbook()
    book.remove(book.worksheets[0])
    sheet = _fill(book.create_sheet("Bid matrix"), matrix_rows(order), {"A": 8, "B": 23, "C": 24})
    sheet.freeze_panes = "D2"
    for cell in sheet[1]:
        cell.font = Font(bold=True)
    _fill(book.create_sheet("Order"), list(facts.items()), {"A": 22, "B": 44})

    # `Workbook.save` would stamp the document and each of its parts with the clock.
    book.properties.creator = "Headrace"
    book.properties.created = book.properties.modified = datetime.combine(order.day, time())
    stamped = io.BytesIO()
    ExcelWriter(book, ZipFile(stamped, "w")).save()
    with staged_file(path) as draft, ZipFile(stamped) as parts, ZipFile(draft, "w") as archive:
        for name in parts.namelist():
            archive.writestr(ZipInfo(name), parts.read(name), ZIP_DEFLATED)


def _fill(sheet: Worksheet, rows: Sequence[Sequence[str | float]], widths: Mapping[str, int]) -> Worksheet:
    for row, values in enumerate(rows, 1):
        for column, value in enumerate(values, 1):
            cell = sheet.cell(row, column, value)
            if isinstance(value, str):
                # openpyxl takes text that begins with = for a formula. The prefix keeps it text when it is edited.
                cell.data_type, cell.quotePrefix = "s", True
    for letter, width in widths.items():
        sheet.column_dimensions[letter].width = width
    return sheet
