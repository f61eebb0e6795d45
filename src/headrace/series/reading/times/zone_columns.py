"""A column that gives each row's zone or offset."""

from dataclasses import replace

import numpy as np

from headrace.errors import InputError
from headrace.series.reading.formats.grid import cells_of
from headrace.series.reading.tables import vocabulary
from headrace.series.reading.tables.cell_shapes import shape_of
from headrace.series.reading.tables.layout import Table
from headrace.series.reading.tables.names import plain, setting
from headrace.series.reading.times.written_dates import Stamps, has_offset, parse_stamps
from headrace.series.reading.times.zones import NO_OFFSET, named_zone


def with_zone_column(table: Table, stamps: Stamps, *, ends: bool, stated: str | None) -> Stamps:
    """The times with the offsets or the zone that such a column gives. Of two, `ends` tells which is theirs."""
    found = [column for column in table.columns if vocabulary.ZONE.fullmatch(column.key) and not column.blank]
    if not found:
        return stamps
    column = min(found, key=lambda column: bool(vocabulary.END.search(plain(column.name))) != ends)
    coded = column.cells.dictionary_encode()
    texts, codes = coded.dictionary.to_pylist(), np.asarray(coded.indices)
    clocks = [f"1970-01-01 00:00:00 {text.replace(' ', '')}".strip() for text in texts]
    if all(has_offset(shape_of(clock)) or not text for clock, text in zip(clocks, texts, strict=True)):
        given = parse_stamps(cells_of(clocks), lambda code: table.placer(column)(int((codes == code).argmax())))
        offsets = np.where(stamps.offsets == NO_OFFSET, given.offsets[codes], stamps.offsets)
        return replace(stamps, offsets=offsets, zone=given.zone or stamps.zone)
    zones = {text if named_zone(text) else None for text in texts if text}
    if len(zones) == 1 and None not in zones:
        return replace(stamps, zone=zones.pop())
    if (stated and len({*texts} - {""}) == 1) or (stamps.offsets != NO_OFFSET).all():
        return stamps
    raise InputError(
        f"Column {column.name!r} has the zones {', '.join(map(repr, texts[:4]))}, which are not one known zone. Write "
        f"offsets such as +01:00 there, or remove the column and set {setting('timezone')}."
    )
