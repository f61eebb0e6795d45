"""Text with separators, as a grid."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from headrace.errors import InputError
from headrace.series.reading.formats.grid import Cells, Grid, columns_of, grid_of, require_size
from headrace.series.reading.tables.cell_shapes import shape_of
from headrace.series.reading.times.written_dates import is_time
from headrace.series.reading.values.numbers import is_number

SEPARATORS = "\t;,|"
_SAMPLE_LINES = 150
_LINES_IN_A_CELL = 10
_ONE_FIELD = r'^"((?:[^"]|"")*)"[,;\t]*$'


def read_delimited(text: str) -> Grid:
    require_size(text.count("\n"), 1)
    lines = pc.split_pattern(pa.array([text]), "\n").values
    if "```" in text[:200]:
        lines = pc.replace_substring_regex(lines, r"^\s*```.*", "")
    lines = _unwrapped(_unwrapped(lines))
    if declared := re.match(r'(?i)"?sep=(.)', lines[0].as_py()):
        lines = pa.concat_arrays([pa.array([""]), lines[1:]])
    separator = declared[1] if declared else _separator(_sample(lines))
    require_size(1, pc.max(pc.count_substring(lines, separator)).as_py())
    # A spreadsheet that expected another separator pads the lines with its own.
    lines = pc.utf8_rtrim(lines, ",; \t")
    if separator == " ":
        lines = pc.replace_substring_regex(pc.utf8_trim_whitespace(lines), r"(\d) (\d\d?:\d\d)", r"\1T\2")
        lines = pc.replace_substring_regex(lines, " +", " ")
    if '"' in text:
        mark = re.escape(separator)
        field = rf'(?:"[^"{mark}]*"|[^"{mark}]*)'
        if not pc.all(pc.match_substring_regex(lines, rf"^{field}(?:{mark}{field})*$")).as_py():
            return _read_quoted(lines, separator)
        lines = pc.replace_substring(lines, '"', "")
    return Grid(columns_of(pc.split_pattern(lines, separator)), np.arange(1, len(lines) + 1), separator)


def _sample(lines: Cells) -> list[str]:
    return [line[:5000] for line in lines[: 10 * _SAMPLE_LINES].to_pylist() if line.strip()][:_SAMPLE_LINES]


def _unwrapped(lines: Cells) -> Cells:
    """Excel saves each line as one quoted field when it did not recognise the separator."""
    sample = _sample(lines)
    inner = [found[1] for line in sample if (found := re.fullmatch(_ONE_FIELD, line))]
    if 2 * sum(any(mark in line for mark in SEPARATORS) for line in inner) < max(len(sample), 1):
        return lines
    bare = pc.utf8_slice_codeunits(pc.utf8_rtrim(lines, ",;\t"), 1, -1)
    return pc.if_else(pc.match_substring_regex(lines, _ONE_FIELD), pc.replace_substring(bare, '""', '"'), lines)


def _separator(sample: list[str]) -> str:
    """The one that gives the most times, then the most numbers. Counting marks would fall for decimal commas."""

    def merit(separator: str) -> tuple[int, int, int]:
        rows = [
            next(csv.reader([line.rstrip(",; \t")], delimiter=separator, skipinitialspace=True), []) for line in sample
        ]
        shapes = [[shape_of(cell) for cell in row[:40]] for row in rows if len(row) > 1]
        numbers = sum(is_number(shape) for row in shapes for shape in row)
        return sum(any(map(is_time, row)) for row in shapes), numbers, len(shapes)

    merits = {separator: merit(separator) for separator in SEPARATORS if any(separator in line for line in sample)}
    best = max(merits, key=merits.__getitem__, default=",")
    if best == "," and merits.get(best, (0,))[0] == 0:
        times, numbers, rows = merit(" ")
        if (2 * times > rows or numbers > rows) and numbers >= times and merits.get(best, (0, 0, 0))[2] < len(sample):
            return " "
    return best


def _read_quoted(lines: Cells, separator: str) -> Grid:
    text = pc.binary_join(pa.ListArray.from_arrays([0, len(lines)], lines), "\n")[0].as_py()
    reader, ends = csv.reader(io.StringIO(f"{text}\n\n"), delimiter=separator, skipinitialspace=True), [0]

    def unclosed() -> InputError:
        return InputError(f"line {ends[-1] + 1}: a quotation mark opens and does not close. Remove or close it.")

    def rows() -> Iterator[list[str]]:
        for row in reader:
            if reader.line_num - ends[-1] > _LINES_IN_A_CELL or (row and reader.line_num > len(lines)):
                raise unclosed()
            ends.append(reader.line_num)
            yield row

    try:
        grid = grid_of(rows())
    except csv.Error:
        raise unclosed() from None
    return replace(grid, lines=np.array(ends[:-1]) + 1, separator=separator)
