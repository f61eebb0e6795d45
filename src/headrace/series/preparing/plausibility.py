"""The last net for a wrong unit: each series beside the plant, the other series and the quotes.

Nothing is changed or refused here. A warning says how the file was read, with what was assumed.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from headrace.arrays import Floats
from headrace.plant.components import MeasuredLevel
from headrace.plant.description import Plant
from headrace.series.preparing import roles
from headrace.series.preparing.inputs import SeriesInputs
from headrace.series.preparing.repair import Repair
from headrace.series.reading.times.intervals import DAY, Seconds, seconds_of
from headrace.series.reading.values.conversion import ASSUMED

LARGEST_INFLOW_OVER_CAPACITY = 20
SMALLEST_INFLOW_OVER_CAPACITY = 0.002
LARGEST_PRICE_RATIO = 5
"""Kroner and cents are off by a factor of about ten."""
LARGEST_FLOW_RATIO = 20
"""Cubic feet are off by 35, and a flood is seldom twenty times the year's highest flow."""
HIGH_PRICE_EUR_MWH = 300


def against_the_case(case: SeriesInputs, repaired: Sequence[Repair]) -> list[str]:
    """Warnings of series whose size does not fit the plant, or the series that they forecast."""
    works = {work.name: work for work in repaired if len(work.values)}
    found = list(_against_the_spot(case, works))
    if case.plant:
        found += [*_inflows(case.plant, works), *_levels(case.plant, works), *_powers(case.plant, works)]
    return list(dict.fromkeys(found))


def against_the_quotes(spot: "pd.Series[float] | None", quotes_eur_mwh: Sequence[float]) -> list[str]:
    """A warning if the quotes are of another size than the spot prices of both the last month and the last year."""
    if spot is None or not len(spot) or not quotes_eur_mwh:
        return []
    quoted, usual = _size(np.array(quotes_eur_mwh)), _recent(seconds_of(spot.index), np.asarray(spot, dtype=np.float64))
    if not _is_apart(quoted, usual):
        return []
    return [
        f"The quotes are about {quoted:,.4g} EUR/MWh, and the last month's spot prices about {usual[0]:,.4g}. A file "
        "that names no unit was taken as EUR/MWh. If one is in cents or another currency, set `unit` and `eur_rate` "
        f"under `futures` or `series.{spot.name or 'NAME'}`."
    ]


def _size(values: Floats) -> float:
    return float(np.mean(np.abs(values)))


def _recent(starts: Seconds, prices: Floats) -> list[float]:
    return [_size(prices[starts > starts[-1] - days * DAY]) for days in (30, 365)]


def _is_apart(size: float, usual: Sequence[float]) -> bool:
    return size > LARGEST_PRICE_RATIO * max(usual) or LARGEST_PRICE_RATIO * size < min(usual)


def _warning(work: Repair, finding: str, *keys: str) -> str:
    checks = " and ".join(f"`{key}`" for key in (*keys, f"series.{work.name}.unit"))
    return f"Series {work.name}: {finding}. Check {checks}." + (f" It was read as {work.read_as}." * bool(work.read_as))


def _against_the_spot(case: SeriesInputs, works: dict[str, Repair]) -> Iterator[str]:
    if (spot := works.get(case.market.price or "")) is None:
        return
    usual = _recent(spot.starts, spot.values)
    if ASSUMED in spot.read_as and min(usual) > HIGH_PRICE_EUR_MWH:
        yield _warning(spot, f"its prices are about {usual[0]:,.0f}, which is high for EUR/MWh")
    for work in works.values():
        if work.role in (roles.FORECAST, roles.FORWARD_CURVE):
            ahead = work.values[work.starts >= min(spot.starts[-1], work.starts[-1])]
            if _is_apart(size := _size(ahead), usual):
                yield _warning(work, f"it is about {size:,.4g} EUR/MWh, and the last month's spot {usual[0]:,.4g}")


def _inflows(plant: Plant, works: dict[str, Repair]) -> Iterator[str]:
    capacity = sum(turbine.max_m3s for turbine in plant.turbines.values())
    means = {}
    for name, reservoir in plant.reservoirs.items():
        if not (inflow := reservoir.inflow) or (work := works.get(inflow.series)) is None:
            continue
        means[name] = inflow.scale * float(work.values.mean()), work
        if (ahead := works.get(inflow.forecast or "")) is not None:
            low, high, mean = np.quantile(work.values, 0.05), work.values.max(), ahead.values.mean()
            if mean > LARGEST_FLOW_RATIO * high or LARGEST_FLOW_RATIO * ahead.values.max() < low:
                yield _warning(ahead, f"its mean is {mean:,.4g} m³/s, and {work.name} runs {low:,.4g} to {high:,.4g}")
    dry = 0 < sum(mean for mean, _ in means.values()) < SMALLEST_INFLOW_OVER_CAPACITY * capacity and not plant.pumps
    for name, (mean, work) in means.items():
        if dry or mean > LARGEST_INFLOW_OVER_CAPACITY * capacity:
            finding = f"the mean inflow to {name} is {mean:,.5g} m³/s, and all turbines together take {capacity:g}"
            yield _warning(work, finding, f"plant.reservoirs.{name}.inflow.scale")


def _levels(plant: Plant, works: dict[str, Repair]) -> Iterator[str]:
    for name, reservoir in plant.reservoirs.items():
        start = reservoir.start_mm3
        work = works.get(start.series) if isinstance(start, MeasuredLevel) else None
        if work is None or work.role.quantity != "volume":
            continue
        year, top = work.values[work.starts > work.starts[-1] - 365 * DAY], reservoir.max_mm3
        if year.max() > 1.1 * top or 0 < year.max() < 0.01 * top:
            finding = f"its highest level within a year is {year.max():,.5g} Mm³, and {name} holds {top:g}"
            yield _warning(work, finding, f"plant.reservoirs.{name}.max_mm3")


def _powers(plant: Plant, works: dict[str, Repair]) -> Iterator[str]:
    most = max(plant.turbine_mw, plant.pump_mw)
    for work in works.values():
        if work.role.quantity == "power" and (peak := np.abs(work.values).max()) > 1.5 * most:
            yield _warning(work, f"it reaches {peak:,.5g} MW, and the plant {most:g}")
