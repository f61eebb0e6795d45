"""Values that are possible but look wrong. They are reported, and never changed."""

import numpy as np

from headrace.series.preparing import roles
from headrace.series.preparing.repair import Repair
from headrace.series.reading.formats.grid import Mask
from headrace.series.reading.times.intervals import DAY

PRICE_RANGE_EUR_MWH = (-600.0, 5000.0)
SPIKE_FACTOR = 10
_STUCK_SECONDS = {roles.PRICE: 3 * DAY, roles.INFLOW: 60 * DAY}


def implausible(work: Repair) -> list[str]:
    """Signs of a wrong unit, currency or decimal mark, which would spoil every result."""
    if work.role.quantity != "price" or not len(work.values):
        return []
    low, high = PRICE_RANGE_EUR_MWH
    found = _sentence(work, (work.values < low) | (work.values > high), f"outside {low:g} to {high:g} EUR/MWh")
    if len(work.values) >= 168 and 0 < np.quantile(np.abs(work.values), 0.99) < 1:
        found.append(f"Series {work.name}: nearly all prices are below 1 EUR/MWh. If they are per kWh, set its `unit`.")
    return found


def suspect(work: Repair) -> list[str]:
    """Single values far from both neighbours, and long runs of one value."""
    values = work.values
    if len(values) < 3 or len(work.steps) != len(values):
        return []
    size = np.abs(values)
    around = np.maximum(np.maximum(size[:-2], size[2:]), np.quantile(size, 0.75))
    spikes = np.pad((size[1:-1] > SPIKE_FACTOR * around) & (around > 0), 1)
    if work.role.quantity == "volume":
        spikes[1:-1] |= SPIKE_FACTOR * size[1:-1] < np.minimum(size[:-2], size[2:])
    found = _sentence(work, spikes, f"that differ from both neighbours by a factor of over {SPIKE_FACTOR}")
    firsts = np.flatnonzero(np.diff(values, prepend=np.nan) != 0)
    lasting = np.add.reduceat(work.steps, firsts)
    if lasting.max() >= _STUCK_SECONDS.get(work.role, np.inf):
        first = firsts[lasting.argmax()]
        found.append(
            f"Series {work.name}: suspect values, since it stays at {values[first]:g} for {lasting.max() / DAY:.0f} "
            f"days from {work.at(work.starts[first])}."
        )
    return found


def _sentence(work: Repair, wrong: Mask, what: str) -> list[str]:
    rows = np.flatnonzero(wrong)
    shown = ", ".join(f"{work.values[row]:g} at {work.at(work.starts[row])}" for row in rows[:3])
    more = f" and {len(rows) - 3:,} more" if len(rows) > 3 else ""
    return [f"Series {work.name}: suspect values {what}: {shown}{more}."] if len(rows) else []
