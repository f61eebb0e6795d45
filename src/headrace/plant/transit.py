"""Water that is on its way between two reservoirs when a day ends."""

from dataclasses import replace

import numpy as np

from headrace.arrays import Floats
from headrace.plant.components import MM3_PER_M3S_HOUR, Parcel
from headrace.plant.description import Plant

Transit = tuple[Parcel, ...]


def assumed_transit(plant: Plant) -> Transit:
    """What is on its way at the start: `on_its_way`, or else the water of turbines that ran steadily at `before_mw`."""
    if plant.on_its_way is not None:
        return plant.on_its_way
    return tuple(
        Parcel(turbine.to, 0.0, turbine.travel_hours, turbine.flow_at(turbine.before_mw))
        for turbine in plant.turbines.values()
        if turbine.to and turbine.travel_hours and turbine.before_mw
    )


def arrivals_m3s(transit: Transit, reservoir: str, hours: Floats) -> Floats:
    """(periods,): the mean flow that reaches a reservoir in each period of a day."""
    ends, flow = hours.cumsum(), np.zeros(len(hours))
    for parcel in transit:
        if parcel.reservoir == reservoir:
            overlap = np.minimum(ends, parcel.last_hour) - np.maximum(ends - hours, parcel.first_hour)
            flow += parcel.flow_m3s * np.maximum(overlap, 0.0) / hours
    return flow


def arriving_after_mm3(transit: Transit, reservoir: str, hour: float) -> float:
    """The water that has not reached a reservoir so many hours after the start."""
    late = (p.flow_m3s * max(p.last_hour - max(p.first_hour, hour), 0.0) for p in transit if p.reservoir == reservoir)
    return sum(late) * MM3_PER_M3S_HOUR


def transit_after(plant: Plant, before: Transit, hours: Floats, flow_m3s: Floats, spill_m3s: Floats) -> Transit:
    """What is still on its way after a day with these flows (units, periods) and spills (reservoirs, periods)."""
    ways = [(t.to, t.travel_hours, flow) for t, flow in zip(plant.turbines.values(), flow_m3s, strict=False)]
    spills = zip(plant.reservoirs.values(), spill_m3s, strict=True)
    ways += [(reservoir.spills_to, reservoir.spill_travel_hours, flow) for reservoir, flow in spills]
    ends, length = hours.cumsum(), float(hours.sum())
    released = [
        Parcel(target, float(end - step + travel), float(end + travel), float(flow))
        for target, travel, flows in ways
        if target and travel
        for end, step, flow in zip(ends, hours, flows, strict=True)
        if flow > 0
    ]
    return tuple(
        replace(parcel, first_hour=max(parcel.first_hour - length, 0.0), last_hour=parcel.last_hour - length)
        for parcel in (*before, *released)
        if parcel.last_hour > length
    )


def with_transit_mm3(plant: Plant, transit: Transit) -> Floats:
    """(reservoirs,): the start levels, with the water on its way to each."""
    water = plant.start_mm3
    for parcel in transit:
        water[parcel.reservoir] += parcel.flow_m3s * (parcel.last_hour - parcel.first_hour) * MM3_PER_M3S_HOUR
    return np.array(list(water.values()))
