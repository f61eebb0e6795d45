"""CSV from plain rows, for stages that have no other need of pandas."""

import csv
import io
from collections.abc import Iterable, Sequence
from pathlib import Path

from headrace.files.atomic import write_text


def inert(cell: object) -> object:
    """Spreadsheets run a cell that starts with one of these characters, unless an apostrophe leads."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r")) else cell


def original(cell: str) -> str:
    """A text as it was before `inert`."""
    return cell[1:] if inert(cell[1:]) == cell else cell


def write_rows(path: Path, header: Sequence[object], rows: Iterable[Sequence[object]]) -> None:
    """Write a table atomically. No text can pass for a formula, and `None` is an empty cell."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(inert, header))
    writer.writerows(map(inert, row) for row in rows)
    write_text(path, text.getvalue())
