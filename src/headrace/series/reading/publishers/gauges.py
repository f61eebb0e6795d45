"""The files of gauge services: eHYD (Austria), USGS RDB, WISKI's ZRXP and Hub'Eau (France)."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from headrace.errors import InputError
from headrace.series.reading.formats.grid import Cells, Grid, Rows, cells_of, equals, require_size
from headrace.series.reading.publishers.rewriting import header_with, plain_table, rows_like, text_lines

_ABOUT_ROWS = 400
_USGS_UNITS = {
    **dict.fromkeys(("00060", "00061", "72137"), "cfs"),
    **dict.fromkeys(("00062", "00065", "62614", "62615", "63160"), "ft"),
    **dict.fromkeys(("30208", "30209"), "m3/s"),
    "00054": "acre-ft",
    "72036": "1000 acre-ft",
    "30207": "m",
    "00010": "°C",
    "00045": "inches",
}
_USGS_OFFSETS = {"AST": -4, "EST": -5, "CST": -6, "MST": -7, "PST": -8, "AKST": -9, "HST": -10, "UTC": 0, "GMT": 0}
_USGS_OFFSETS |= {"EDT": -4, "CDT": -5, "MDT": -6, "PDT": -7, "AKDT": -8}
_USGS_REMARKS = r"(?i)^(ice|eqp|ssn|dis|bkw|rat|mnt|dry|fld|pr|pmp|tst|zfl|\*+)$"
_ZRXP_KEY = re.compile(r"(?i)(SANR|SNAME|CNAME|CUNIT|UNIT|TZ|RINVAL|LAYOUT)\s*(.*)")


def ehyd(grid: Grid) -> Grid | None:
    """Lines about the gauge, some of them dated, and the values below `Werte:`. Times are in winter time all year."""
    if not len(marks := rows_like(grid.columns[0][:_ABOUT_ROWS], r"^werte:[;\s]*$")):
        return None
    lines, first = text_lines(grid), int(marks[0]) + 1
    rows = first + rows_like(lines[first:], r"\S")
    parts = pc.extract_regex(
        lines.take(rows), r"^(?P<time>.*?\d[ T]\d\d?:[\d:]+(?: [AP]M)?|[^;,\t|]*)[\s;,|]*(?P<value>.*)"
    )
    about = "\n".join(lines[:first].to_pylist())
    unit, station = (
        re.search(rf"(?im)^\s*{name}:[\s;,|]*?([^\s;,|].*)?$", about) for name in ("einheit", "hzb-nummer")
    )
    columns = {"Zeit": parts.field("time"), "Wert": parts.field("value")}
    columns |= {
        name: found[1] for name, found in (("Einheit", unit), ("Stationsnummer", station)) if found and found[1]
    }
    commas = pc.any(pc.match_substring(parts.field("value"), ",")).as_py()
    return plain_table(grid, rows, columns, "comma" if commas else "point", "Etc/GMT-1")


def usgs_rdb(grid: Grid) -> Grid | None:
    """For each site a header, a row of widths and the values. A column's name holds the code of what it measures."""
    if not len(rows_like(grid.columns[0][:5000], "^agency_cd$")):
        return None
    headers = rows_like(grid.columns[0], "^agency_cd$")
    data = np.setdiff1d(rows_like(grid.columns[0], r"^[a-z][\w-]*$"), headers)
    blocks: list[dict[str, Cells]] = []
    for header, rows in zip(headers, np.split(data, np.searchsorted(data, headers))[1:], strict=True):
        block = {}
        for name, column in zip(grid.rows(header, header + 1)[0], grid.columns, strict=True):
            name, cells = name.lower(), column.take(rows)
            if name == "tz_cd":
                coded = cells.dictionary_encode()
                zones = [text.upper() for text in coded.dictionary.to_pylist()]
                offsets = (f"{_USGS_OFFSETS[zone]:+03}:00" if zone in _USGS_OFFSETS else zone for zone in zones)
                block["timezone"] = cells_of(offsets).take(coded.indices)
            elif code := re.fullmatch(r"\d+_(\d{5})(_\d{5})?", name):
                unit = _USGS_UNITS.get(code[1], f"pcode {code[1]}")
                block[f"{name} [{unit}]"] = pc.replace_substring_regex(cells, _USGS_REMARKS, "")
            elif name in ("site_no", "datetime"):
                block[name] = cells
        blocks.append(block)
    if any("datetime" not in block for block in blocks):
        return None
    names = dict.fromkeys(name for block in blocks for name in block)
    require_size(len(data), len(names))
    columns = {n: pa.concat_arrays([b.get(n, pa.repeat("", len(b["datetime"]))) for b in blocks]) for n in names}
    return plain_table(grid, data[data > headers[0]], columns, "point" if grid.separator != ";" else None)


def wiski_zrxp(grid: Grid) -> Grid | None:
    """For each series, lines of `#KEYvalue|*|` and then rows of a time and a value."""
    if not len(rows_like(grid.columns[0][:20], r"^#\s*(ZRXP|SANR|REXCHANGE|TSPATH|LAYOUT\()")):
        return None
    lines = text_lines(grid)
    comments = rows_like(lines, "^#")
    data = np.setdiff1d(rows_like(lines, r"\S"), comments)
    data = data[data > comments[0]]
    groups = np.split(data, np.flatnonzero(np.diff(np.searchsorted(comments, data))) + 1)
    blocks, about, begin = [], dict[str, str](), 0
    for rows in filter(len, groups):
        fields = re.split(r"[|;]\*[|;]?|\n#*", "\n".join(["", *lines[begin : rows[0]].to_pylist()]))
        found = filter(None, (_ZRXP_KEY.match(field.strip()) for field in fields))
        about = {match[1].upper(): match[2].strip() for match in found} or about
        blocks.append(_zrxp_block(lines, rows, about))
        begin = rows[-1] + 1
    names = [
        name for name in (blocks[0] if blocks else ()) if name == "value" or any(b[name][0].as_py() for b in blocks)
    ]
    return plain_table(grid, data, {name: pa.concat_arrays([b[name] for b in blocks]) for name in names}, "point")


def _zrxp_block(lines: Cells, rows: Rows, about: dict[str, str]) -> dict[str, Cells]:
    layout = re.findall(r"\w+", about.get("LAYOUT", "timestamp,value").lower())
    if "forecast" in layout or "member" in layout or not {"timestamp", "value"} <= {*layout}:
        raise InputError(f"Its LAYOUT is {about['LAYOUT']}. Export one series, with LAYOUT(timestamp,value).")
    padded = pc.binary_join_element_wise(pc.utf8_trim_whitespace(lines.take(rows)), " " * len(layout), "")
    fields = pc.split_pattern(pc.replace_substring_regex(padded, r"[\s;]+(\S)", r" \1"), " ")
    times, values = (pc.list_element(fields, layout.index(name)) for name in ("timestamp", "value"))
    invalid = re.escape(re.sub(r"\.0*$", "", about.get("RINVAL", "-777")))
    zone = about.get("TZ", "")
    constants = {
        "station": about.get("SANR", ""),
        "station name": about.get("SNAME", ""),
        "parameter": about.get("CNAME", ""),
        "unit": about.get("CUNIT") or about.get("UNIT", ""),
        "timezone": {"MEZ": "UTC+1", "UTC0": "UTC"}.get(zone.upper(), zone),
    }
    return {
        "time": times,
        "value": pc.replace_substring_regex(values, rf"^{invalid}([.,]0*)?$", ""),
        **{name: pa.repeat(text, len(rows)) for name, text in constants.items()},
    }


def hubeau(grid: Grid) -> Grid | None:
    """Records as JSON or CSV. They name no unit: flows are in l/s, and heights in mm."""
    for suffix in ("elab", ""):
        if header := header_with(grid, f"resultatobs{suffix}", f"dateobs{suffix}"):
            break
    else:
        return None
    number, keys = header
    rows = number + 1 + np.flatnonzero(grid.filled()[number + 1 :])
    cells = {name: column.take(rows) for name, column in zip(keys, grid.columns, strict=True)}
    rows_kept = ~equals(cells[f"dateobs{suffix}"], grid.columns[keys.index(f"dateobs{suffix}")][number].as_py())
    kind = cells.get(f"grandeurhydro{suffix}")
    if kind is None:
        units: Cells | str = "l/s for a flow, mm for a height"
    else:
        units = pc.if_else(pc.starts_with(kind, "H", ignore_case=True), "mm", "l/s").filter(rows_kept)
    name = "resultat_obs_elab" if suffix else "resultat_obs"
    named = {"date": f"dateobs{suffix}", name: f"resultatobs{suffix}", "code_station": "codestation"}
    named |= {"station": "codesite", "parameter": f"grandeurhydro{suffix}"}
    columns = {title: cells[key].filter(rows_kept) for title, key in named.items() if key in cells}
    return plain_table(grid, rows[rows_kept], {**columns, "unit": units}, zone="UTC")
