"""Where the plant stands when the delivery day begins: levels, running units and water on its way."""

from collections.abc import Mapping
from datetime import timedelta
from typing import TYPE_CHECKING, Any

from pydantic import Field

from headrace.case.model import Case
from headrace.clock import format_time
from headrace.plant.components import MeasuredLevel, SettledLevel
from headrace.plant.description import Plant
from headrace.settlement.handover import Document, Eve, State

if TYPE_CHECKING:
    import pandas as pd

UNDELIVERED_MWH = 1.0
"""Less than this is the rounding of an order."""


class DayStart(Document):
    state: State | None = None
    """Where the day before is known."""
    levels_mm3: dict[str, float]
    sources: dict[str, dict[str, Any]] = Field(default_factory=dict)
    """For each level that is no number in the case, where it came from."""
    warnings: tuple[str, ...] = ()
    stale: tuple[str, ...] = ()
    """Why a settled level is out of date, if one is."""

    def of(self, plant: Plant) -> Plant:
        """The plant, starting from here."""
        if self.state is None:
            return plant.starting_at(self.levels_mm3)
        return plant.starting_at(self.levels_mm3, self.state.loads_mw, self.state.transit)


def needs_history(case: Case, eve: Eve) -> bool:
    """Whether the start of the day rests on more than the numbers in the case."""
    starts = [reservoir.start_mm3 for reservoir in case.require_plant().reservoirs.values()]
    return bool(case.market.sold or eve.handover or not all(isinstance(start, float) for start in starts))


def series_needed(case: Case, eve: Eve) -> list[str]:
    """The series that `find_day_start` reads."""
    reservoirs = case.require_plant().reservoirs.values()
    names = [lake.start_mm3.series for lake in reservoirs if isinstance(lake.start_mm3, MeasuredLevel)]
    if case.market.sold or (names and eve.handover):
        inflows = [lake.inflow for lake in reservoirs if lake.inflow]
        names += [name for inflow in inflows for name in (inflow.series, inflow.forecast) if name]
    return list(dict.fromkeys([*names, *filter(None, [case.market.sold])]))


def find_day_start(case: Case, series: Mapping[str, "pd.Series[float]"], eve: Eve) -> DayStart:
    """The start of the case's delivery day, from the series that are known for it and the settled days before."""
    from headrace.series.preparing.ingest import gauged_level
    from headrace.settlement.carry import carry, standing_of

    day, given = case.delivery_day, case.require_plant()
    if not day or (eve.handover and eve.handover.plan.day >= day):
        eve = Eve()
    starts = {name: reservoir.start_mm3 for name, reservoir in given.reservoirs.items()}
    read = {name: gauged_level(case, name, series, day) for name in starts if isinstance(starts[name], MeasuredLevel)}
    settled = _settled(case, eve)
    levels = {name: start for name, start in starts.items() if isinstance(start, float)} | settled.levels_mm3
    plant = given.starting_at(levels | {name: reading.level_mm3 for name, reading in read.items()})
    warnings = [*settled.warnings, *(reading.warning for reading in read.values() if reading.warning)]
    own = eve.handover if day and eve.handover and eve.handover.plan.day == day - timedelta(1) else None
    carried = None
    if day and (case.market.sold or (own and read)):
        carried = carry(case, plant, series, read, own.plan if own else None)
    levels, sources = plant.start_mm3, dict(settled.sources)
    for name, reading in read.items():
        at = format_time(reading.time)
        sources[name] = {"read_mm3": reading.level_mm3, "read_at": at, "carried": carried is not None}
        if carried:
            lake = plant.reservoirs[name]
            levels[name] = min(max(round(carried.end.levels_mm3[name], 9), lake.min_mm3), lake.max_mm3)
        if carried and reading.time < carried.since - timedelta(minutes=1):
            warnings.append(
                f"The level of {name} is from {at}, but the sales are known only from {format_time(carried.since)}. "
                "It is taken to have stood still until then."
            )
    if day and not carried and (read or (case.market.sold and not own)):
        warnings.append(_sales_unknown(case, list(read)))
    if carried and carried.undelivered_mwh > UNDELIVERED_MWH:
        warnings.append(
            f"The plant cannot deliver {carried.undelivered_mwh:,.0f} MWh of what is sold before {day}, so the start "
            "levels are uncertain. Check the levels, the outages, and the sign and unit of the sales."
        )
    end = carried.end if carried else standing_of(own.end, plant) if own else None
    state = end and State(levels_mm3=levels, loads_mw=end.loads_mw, transit=end.transit)
    return DayStart(state=state, levels_mm3=levels, sources=sources, warnings=tuple(warnings), stale=settled.stale)


def _sales_unknown(case: Case, lakes: list[str]) -> str:
    eve, sold = case.require_day() - timedelta(1), case.market.sold
    cause = f"The series {sold!r} of market.sold does not reach the end of {eve}" if sold else None
    effect = f"the last reading of {', '.join(lakes)} stands as the start level" if lakes else "no unit is known to run"
    remedy = "Add the sales" if sold else f"Name them in market.sold, or run `headrace settle` for {eve}"
    return f"{cause or f'The sales for {eve} are not known'}, so {effect}. {remedy}."


def _settled(case: Case, eve: Eve) -> DayStart:
    """The levels of the reservoirs that start where the settled day before left them."""
    levels, sources, warnings, stale = {}, {}, [], []
    left = eve.handover.end.levels_mm3 if eve.handover else {}
    for name, lake in case.require_plant().reservoirs.items():
        if not isinstance(lake.start_mm3, SettledLevel):
            continue
        level = left.get(name, lake.start_mm3.first)
        levels[name] = min(max(level, lake.min_mm3), lake.max_mm3)
        sources[name] = {"settlement": eve.settlement if name in left else None}
        if abs(level - levels[name]) > 1e-6:
            warnings.append(
                f"{eve.settlement} left {name} at {level:g} Mm³, outside its min_mm3 to max_mm3. "
                f"It starts at {levels[name]:g}."
            )
        if name in left and eve.handover and (after := eve.handover.plan.day + timedelta(1)) < case.require_day():
            stale.append(
                f"The level of {name} is stale: it is where {eve.settlement} left it, and the days from {after} on "
                "are not settled. Settle each with `headrace settle`, and run again."
            )
        elif name not in left and eve.unsettled:
            stale.append(
                f"The level of {name} is stale: it is still `first`, for {eve.unsettled} was submitted but is not "
                "settled. Settle it with `headrace settle`, and run again."
            )
        elif name not in left:
            warnings.append(f"No earlier day of {name} is settled, so it starts at `first`, {level:g} Mm³.")
    return DayStart(levels_mm3=levels, sources=sources, warnings=tuple(warnings), stale=tuple(stale))
