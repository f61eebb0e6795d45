"""Reservoirs, turbines and pumps."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, NonNegativeFloat, PositiveFloat, TypeAdapter, model_validator

from headrace.plant.limits import LevelLimit, MinimumFlow, Outage
from headrace.section import Section

MM3_PER_M3S_HOUR = 0.0036


class Inflow(Section):
    series: str
    """The series of measured flow, in m³/s."""
    scale: NonNegativeFloat = 1.0
    """The reservoir receives the series times this."""
    forecast: str | None = None
    """The series of your own forecasts of that flow, before scaling."""


class MeasuredLevel(Section):
    series: str
    """The series of measured volumes, in Mm³."""


class SettledLevel(Section):
    settled: Annotated[Literal[True], BeforeValidator(TypeAdapter(bool).validate_python)]
    """The day starts where the settled day before left the reservoir."""
    first: NonNegativeFloat
    """The volume on the first day, in Mm³."""


@dataclass(frozen=True)
class Parcel:
    """A steady flow that reaches a reservoir between two times, in hours from the start of the day."""

    reservoir: str
    """The reservoir that receives it."""
    first_hour: NonNegativeFloat
    """When it begins to arrive."""
    last_hour: NonNegativeFloat
    """When the last of it has arrived."""
    flow_m3s: NonNegativeFloat
    """The flow between those times."""


class Reservoir(Section):
    max_mm3: NonNegativeFloat
    """The most that it holds. A hard limit."""
    min_mm3: NonNegativeFloat = 0.0
    """The least that it holds. A hard limit."""
    start_mm3: float | MeasuredLevel | SettledLevel
    """The volume when the delivery day begins."""
    kind: Literal["storage", "balancing"] = "storage"
    """A storage reservoir has a water value. A balancing one only shifts water within a stage."""
    rest_mm3: NonNegativeFloat | None = None
    """Where a balancing reservoir stands between stages. Without it, mid-range."""
    spills_to: str | None = None
    """The reservoir that receives the spill. Without it, spill leaves the system."""
    spill_travel_hours: NonNegativeFloat = 0.0
    """How long its spill takes to arrive."""
    gate_m3s: NonNegativeFloat | None = None
    """The most that can be let out past the turbines at will, overflow aside. Without it, any flow."""
    inflow: Inflow | None = None
    """What nature adds. Without it, nothing."""
    min_flows: tuple[MinimumFlow, ...] = ()
    """The least that must leave it, through turbines and spillway together, by season. Soft."""
    level_limits: tuple[LevelLimit, ...] = ()
    """The range that its volume must keep, by season. Soft."""

    @model_validator(mode="after")
    def _levels_in_range(self) -> Self:
        if self.min_mm3 > self.max_mm3:
            raise ValueError(f"min_mm3 ({self.min_mm3:g}) is above max_mm3 ({self.max_mm3:g}). Swap them")
        first = self.start_mm3.first if isinstance(self.start_mm3, SettledLevel) else None
        for key, level in (("start_mm3", self.start_mm3), ("start_mm3.first", first), ("rest_mm3", self.rest_mm3)):
            if isinstance(level, float) and not self.min_mm3 <= level <= self.max_mm3:
                raise ValueError(
                    f"{key} ({level:g}) must lie between min_mm3 ({self.min_mm3:g}) and max_mm3 ({self.max_mm3:g})"
                )
        for limit in self.level_limits:
            if (limit.min_mm3 or 0) > self.max_mm3 or (limit.max_mm3 is not None and limit.max_mm3 < self.min_mm3):
                raise ValueError(f"a level limit lies outside {self.min_mm3:g} to {self.max_mm3:g} Mm³. Correct it")
        return self

    @property
    def resting_mm3(self) -> float:
        """`rest_mm3`, or its default."""
        return (self.min_mm3 + self.max_mm3) / 2 if self.rest_mm3 is None else self.rest_mm3


class Unit(Section):
    """What turbines and pumps have in common."""

    source: str = Field(alias="from")
    """The reservoir that it takes water from."""
    min_mw: NonNegativeFloat = 0.0
    """The least load while running."""
    start_cost_eur: NonNegativeFloat = 0.0
    """The cost of a start."""
    ramp_mw_h: PositiveFloat | None = None
    """How fast the load may change, in MW per hour."""
    before_mw: NonNegativeFloat | None = None
    """The load just before the delivery day. Without it the unit is off, and its first step is free of the ramp."""
    outages: tuple[Outage, ...] = ()
    """When it cannot run."""

    @property
    def points(self) -> tuple[tuple[float, float], ...]:
        """The unit's curve as (m³/s, MW), after the origin."""
        raise NotImplementedError

    @property
    def max_m3s(self) -> float:
        return self.points[-1][0]

    @property
    def max_mw(self) -> float:
        return self.points[-1][1]

    @property
    def least_mw(self) -> float:
        """The least load while running: `min_mw`, or a discrete turbine's first point that is no lower."""
        return self.min_mw

    @property
    def segments(self) -> tuple[tuple[float, float], ...]:
        """Each straight piece of the curve as (width in m³/s, slope in MW per m³/s)."""
        pieces = pairwise(((0.0, 0.0), *self.points))
        return tuple((flow - before, (power - below) / (flow - before)) for (before, below), (flow, power) in pieces)

    def flow_at(self, load_mw: float) -> float:
        """The flow, in m³/s, at which the curve reaches a load."""
        flow = 0.0
        for width, slope in self.segments:
            used = min(width, max(load_mw, 0.0) / slope) if slope else 0.0
            flow, load_mw = flow + used, load_mw - used * slope
        return flow

    def _check_loads(self) -> None:
        for key, load in (("min_mw", self.min_mw), ("before_mw", self.before_mw or 0.0)):
            if load > self.max_mw:
                raise ValueError(f"{key} ({load:g}) is above the unit's capacity ({self.max_mw:g} MW). Lower it")


class Turbine(Unit):
    to: str | None = None
    """The reservoir that receives the water. Without it, the water leaves the system."""
    curve: tuple[tuple[PositiveFloat, PositiveFloat], ...] = Field(min_length=1)
    """Concave points [flow_m3s, power_mw] after the implied origin."""
    reserve_mw: NonNegativeFloat = 0.0
    """The most secondary reserve that the turbine is qualified for."""
    discrete: bool = False
    """Whether it runs only at the points of its curve."""
    travel_hours: NonNegativeFloat = 0.0
    """How long its water takes to arrive."""

    @model_validator(mode="after")
    def _curve_is_concave(self) -> Self:
        for (flow, power), (next_flow, next_power) in pairwise(self.curve):
            if next_flow <= flow or next_power < power:
                raise ValueError(
                    f"curve: [{next_flow:g}, {next_power:g}] follows [{flow:g}, {power:g}]. "
                    "List the points by rising flow, with power that never falls"
                )
        for point, ((_, slope), (_, next_slope)) in zip(self.curve[1:], pairwise(self.segments), strict=True):
            if next_slope > slope * (1 + 1e-9):
                raise ValueError(
                    f"curve is not concave: the slope rises from {slope:.4g} to {next_slope:.4g} MW per m³/s on the "
                    f"way to [{point[0]:g}, {point[1]:g}]. Start the curve at the best efficiency and set min_mw"
                )
        self._check_loads()
        return self

    @property
    def points(self) -> tuple[tuple[float, float], ...]:
        return self.curve

    @property
    def least_mw(self) -> float:
        if not self.discrete:
            return self.min_mw
        return min(power for _, power in self.curve if power >= self.min_mw)


class Pump(Unit):
    to: str
    """The reservoir that receives the water."""
    flow_m3s: PositiveFloat
    """The flow at full load."""
    power_mw: PositiveFloat
    """The power drawn at full load. A `min_mw` equal to it means on or off."""

    @model_validator(mode="after")
    def _loads_in_range(self) -> Self:
        self._check_loads()
        return self

    @property
    def points(self) -> tuple[tuple[float, float], ...]:
        return ((self.flow_m3s, self.power_mw),)
