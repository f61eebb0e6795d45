"""Swissgrid's auction results, a row for each bid, as one product's weekly price."""

import re
from collections import defaultdict
from dataclasses import replace
from datetime import date

import numpy as np
import pyarrow.compute as pc

from headrace.errors import InputError
from headrace.series.reading.formats.grid import Decimal, Grid, cell_text, grid_of
from headrace.series.reading.tables.names import best_matches, key, listing, setting
from headrace.series.reading.values.numbers import parse_numbers

_NEEDED = ("ausschreibung", "beschreibung", "zugesprochenesvolumen", "preis")
_WEEKLY = r"(?i)^([PST]RL[+-]?)_(\d\d)_KW(\d\d?)"


def weekly_prices(grid: Grid, product: str | None, decimal: Decimal | None) -> Grid | None:
    """Each week's award-weighted mean price per MW and hour, dated by its Monday. None for any other file.

    Without a product it is symmetric secondary control, which costs up plus down in weeks that tender them apart.
    """
    header = next(
        ((n, keys) for n, row in enumerate(grid.rows(0, 30)) if {*_NEEDED} <= {*(keys := [*map(key, row)])}), None
    )
    if header is None:
        return None
    auction, description, volume, price = (header[1].index(name) for name in _NEEDED)
    rows = np.flatnonzero(np.asarray(pc.match_substring_regex(grid.columns[auction], _WEEKLY)))
    cells = [column.take(rows) for column in grid.columns]

    def place(row: int) -> str:
        return f"line {grid.lines[rows[row]]}"

    awarded, prices = (
        parse_numbers(cells[n], place, stated=decimal, others=cells, usual="point").values for n in (volume, price)
    )
    beside = [n for n in (price + 1, price - 1) if header[1][n : n + 1] == ["einheit"]]
    unit = next((n for n in beside if pc.any(pc.match_substring(cells[n], "MWh", ignore_case=True)).as_py()), None)
    if unit is None:
        raise InputError("It has no weekly auctions with a `Preis` per MWh. Give Swissgrid's results as published.")
    if len(unclear := np.flatnonzero(np.isnan(awarded) | ((awarded > 0) & np.isnan(prices)))):
        raise InputError(f"{place(unclear[0])}: the awarded volume or the price is missing. Add it, or remove the row.")
    bids: dict[str, dict[tuple[date, str], list[int]]] = defaultdict(lambda: defaultdict(list))
    described = {}
    for row in np.flatnonzero(awarded > 0).tolist():
        text = cells[description][row].as_py()
        code, monday = _auction(cells[auction][row].as_py(), text, place(row))
        bids[code][monday, cells[unit][row].as_py().upper().split("/")[0]].append(row)
        described[text] = code
    means = {
        code: {week: float(np.average(prices[won], weights=awarded[won])) for week, won in weeks.items()}
        for code, weeks in bids.items()
    }
    up, down = means.get("SRL+", {}), means.get("SRL-", {})
    summed = {week: up[week] + down[week] for week in up.keys() & down.keys() - means.get("SRL", {}).keys()}
    if summed:
        means["SRL"] = means.get("SRL", {}) | summed
    code = _chosen(product or "SRL", {code: code for code in means} | described)
    table = [
        [str(monday), cell_text(round(mean, 10)), f"{money}/MW/h"]
        for (monday, money), mean in sorted(means[code].items())
    ]
    note = (
        f"In {len(summed)} weeks the symmetric price is that of SRL+ plus that of SRL-; {setting('column')} gives one."
    )
    return replace(grid_of([["date", code, "unit"], *table]), warnings=(note,) if summed and code == "SRL" else ())


def _auction(name: str, description: str, place: str) -> tuple[str, date]:
    found = re.match(_WEEKLY, name)
    assert found
    code = found[1].upper()
    if len(code) == 3:
        code += (
            "+"
            if re.search(r"(?i)RL\+|\bup\b", description)
            else "-" * bool(re.search(r"(?i)RL-|\bdown\b", description))
        )
    try:
        return code, date.fromisocalendar(2000 + int(found[2]), int(found[3]), 1)
    except ValueError:
        raise InputError(f"{place}: the auction {name!r} names a week that its year lacks. Correct it.") from None


def _chosen(wanted: str, codes: dict[str, str]) -> str:
    names = list(codes)
    closeness, places = best_matches(wanted, names)
    matching = {codes[names[place]] for place in places}
    if len(matching) > 1 and {code[:3] for code in matching} == {"SRL"} and "SRL" in codes:
        return "SRL"
    if len(matching) != 1 or (closeness < 4 and wanted.endswith(("+", "-"))):
        raise InputError(
            f"Its weekly products are {listing(sorted(set(codes.values())))}. Choose one with {setting('column')}."
        )
    return matching.pop()
