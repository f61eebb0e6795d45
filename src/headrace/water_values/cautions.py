"""Where a plant and its stages do not fit each other, so that the stage model promises too much."""

from collections.abc import Iterator
from datetime import date, timedelta
from itertools import accumulate, pairwise

from headrace.clock import local_day
from headrace.market import Market
from headrace.plant.components import MM3_PER_M3S_HOUR
from headrace.plant.description import Plant
from headrace.plant.limits import Season
from headrace.uncertainty.lattice.stages import Lattice

HELD_SHARE = 0.75
"""A storage must hold this share of the water that passes it in a stage, to release it in any hours it likes."""


def stage_warnings(plant: Plant, lattice: Lattice, market: Market) -> list[str]:
    """What the water values of this plant would get wrong on this lattice. It takes no solve."""
    return [
        *_small_storages(plant, lattice),
        *_split_seasons(plant, lattice, market),
        *_tenders(plant, lattice, market),
    ]


def _small_storages(plant: Plant, lattice: Lattice) -> Iterator[str]:
    stages = [stage for stage in lattice.stages if len(stage.step_hours) > 1]
    if not stages:
        return
    natural, hours = dict.fromkeys(plant.reservoirs, 0.0), sorted(stage.hours for stage in stages)[len(stages) // 2]
    for stage in (sample := stages[:: max(len(stages) // 26, 1)]):
        for name, flow in (state := stage.states[len(stage.states) // 2]).inflow_m3s.items():
            natural[name] += float(state.probability @ flow.mean(axis=1)) / len(sample)
    passing = dict(natural)
    for name in reversed(plant.downstream_first()):
        below = {turbine.to for turbine in plant.turbines.values() if turbine.source == name}
        for target in filter(None, below or {plant.reservoirs[name].spills_to}):
            passing[target] += passing[name]
    for name in plant.storages:
        reservoir, units = plant.reservoirs[name], plant.units.values()
        arriving = max(passing[name], natural[name] + sum(unit.max_m3s for unit in units if unit.to == name) / 2)
        moved = MM3_PER_M3S_HOUR * hours * min(arriving, sum(unit.max_m3s for unit in units if unit.source == name))
        if (room := reservoir.max_mm3 - reservoir.min_mm3) < HELD_SHARE * moved:
            yield (
                f"{name} holds {room:.3g} Mm³, but about {moved:.3g} pass through it in a stage. A storage's limits "
                "hold only at a stage's end, so it moves more water into the dear hours than it can, and the values "
                f"are too high. Give plant.reservoirs.{name} `kind: balancing`, or shorten lattice.stage_days."
            )


def _split_seasons(plant: Plant, lattice: Lattice, market: Market) -> Iterator[str]:
    def first_split(season: Season, spans: list[tuple[date, date]]) -> date | None:
        for first, last in spans:
            if len({season.holds(first + timedelta(day)) for day in range((last - first).days + 1)}) > 1:
                return first
        return None

    if not any(reservoir.level_limits or reservoir.min_flows for reservoir in plant.reservoirs.values()):
        return
    stages, steps = (_long_spans(lattice, market.timezone, whole=whole) for whole in (True, False))
    for name, reservoir in plant.reservoirs.items():
        spans, span = (stages, "stage") if reservoir.kind == "storage" else (steps, "step of a stage")
        for limit in reservoir.level_limits:
            if day := first_split(limit, spans):
                yield (
                    f"The level limit of {name} from {limit.first} to {limit.last} begins or ends inside the {span} "
                    f"from {day}. The water values hold it only where a {span} ends within the season, and on no other "
                    "day. Use lattice.stage_days: 1."
                )
        for flow in reservoir.min_flows:
            if day := first_split(flow, steps):
                yield (
                    f"The minimum flow of {name} from {flow.first} to {flow.last} begins or ends inside the step of a "
                    f"stage from {day}. It holds for all of a step or none. Use steps of a day or less."
                )


def _long_spans(lattice: Lattice, timezone: str, *, whole: bool) -> list[tuple[date, date]]:
    """The first and the last local day of each stage, or each step, that is longer than a day."""
    spans = []
    for stage, start in zip(lattice.stages, lattice.edges, strict=False):
        for begin, end in pairwise(accumulate([stage.hours] if whole else stage.step_hours, initial=0.0)):
            if end - begin > 25:  # Two hours spare a lattice that ignores the clock's changes.
                first, last = (local_day(start + timedelta(hours=hour), timezone) for hour in (begin + 2, end - 2))
                spans.append((first, last))
    return spans


def _tenders(plant: Plant, lattice: Lattice, market: Market) -> Iterator[str]:
    tender = market.reserve_tender_hours
    if not tender or not any(turbine.reserve_mw for turbine in plant.turbines.values()):
        return
    for stage in lattice.stages[:-1]:
        price = market.reserve_price if stage.reserve_price_eur_mw_h is None else stage.reserve_price_eur_mw_h
        if price and abs(stage.hours - max(round(stage.hours / tender), 1) * tender) > (
            1 if stage.hours > 22 else 1e-6
        ):
            yield (
                f"market.reserve_tender_hours is {tender:g}, but a stage has {stage.hours:g} hours. Reserve is chosen "
                "anew in each stage, so it need not be held through a tender's cheap days, and earns too much. Make "
                "lattice.stage_days a whole number of tenders."
            )
            return
