"""Cells grouped by their shape, in which every digit is a 9.

A million times have a handful of shapes. Each shape is interpreted once, and its rows are then read as arrays.
"""

import re
import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from headrace.series.reading.formats.grid import Cells, Mask, Rows

_NINES = np.arange(256, dtype=np.uint8)
_NINES[ord("0") : ord("9")] = ord("9")
_LONGEST = 100


@dataclass(frozen=True)
class Shaped:
    cells: Cells
    """With plain forms of no-break spaces, superscripts and full-width digits."""
    shapes: list[str]
    """In lower case, in the order of their first rows."""
    codes: Rows
    """Each cell's shape."""
    offsets: Rows
    content: NDArray[np.uint8]

    def where(self, test: Callable[[str], object]) -> Mask:
        """Which cells have a shape that passes a test."""
        return np.array([bool(test(shape)) for shape in self.shapes], dtype=bool)[self.codes]

    def groups(self) -> Iterator[tuple[str, Rows]]:
        order, ends = np.argsort(self.codes, kind="stable"), np.cumsum(np.bincount(self.codes))
        for code, shape in enumerate(self.shapes):
            yield shape, order[ends[code - 1] if code else 0 : ends[code]]

    def integers(self, shape: str, rows: Rows, span: tuple[int, int]) -> Rows:
        """The number that the digits in a span of their shape spell, for each of the rows."""
        first = self.offsets[rows] + len(shape[: span[0]].encode())
        total = np.zeros(len(rows), dtype=np.int64)
        for place in range(span[1] - span[0]):
            total = total * 10 + self.content[first + place] - ord("0")
        return total


def shaped(cells: Cells) -> Shaped:
    if not pc.all(pc.string_is_ascii(cells), min_count=0).as_py():
        distinct = cells.dictionary_encode()
        cells = pc.utf8_normalize(distinct.dictionary, "NFKC").take(distinct.indices)
    _, offsets, data = cells.buffers()
    content = np.frombuffer(data or b"", dtype=np.uint8)
    nines = pa.StringArray.from_buffers(len(cells), offsets, pa.py_buffer(_NINES[content]), offset=cells.offset)
    coded = nines.dictionary_encode()
    starts = np.frombuffer(offsets, dtype=np.int32)[cells.offset :].astype(np.int64)
    shapes = [text if len(text) < _LONGEST else "text" for text in pc.ascii_lower(coded.dictionary).to_pylist()]
    return Shaped(cells, shapes, np.asarray(coded.indices, dtype=np.int64), starts, content)


def shape_of(text: str) -> str:
    """The shape of one cell."""
    return re.sub("[0-8]", "9", unicodedata.normalize("NFKC", text[:_LONGEST])).strip().lower()
