"""Settings of the decision rules."""

from typing import Literal

from pydantic import NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt, field_validator

from headrace.section import Section


class RuleSettings(Section):
    memory: NonNegativeInt | Literal["full"] | tuple[int, ...] = 2
    """The delivery prices that every decision may use: a count (chosen for you), a list of local hours, or `full`.

    On a large plant the default is 0."""
    recovery_hours: NonNegativeFloat = 24.0
    """For so long after the delivery day, decisions may use all its prices, and so make up for the water it took."""
    later_stages: PositiveInt | None = None
    """The stages after the delivery day, each with its own prices and inflows. Without it, one for each day."""
    later_step_hours: PositiveFloat = 8.0
    """After the delivery day, steps are joined up to this length."""
    later_segments: PositiveInt = 3
    """The linear pieces of a rule in a later stage's price, and in an inflow."""
    end_cuts: PositiveInt = 6
    """The most cuts that describe the end value. Each costs a row for every break point."""
    later_prices: Literal["uncertain", "mean"] = "mean"
    """Whether the rules react to each later stage's mean price."""
    inflow: Literal["uncertain", "mean"] = "mean"
    """Whether the rules hold for, and react to, the range of the scenarios' inflows."""
    support: Literal["box", "polyhedron"] = "box"
    """A `polyhedron` also bounds the day's mean price and the change from each period to the next."""
    components: PositiveInt | None = None
    """Reduce the delivery day's prices to so many principal components."""
    segmentation: Literal["general", "axial"] = "general"
    """With `components`, whether the break points lie in the prices (`general`) or in the components (`axial`)."""
    dual_bound: bool = False
    """Whether to bound the mean value of any bids with these price points, in the scenarios and in the rules' model."""

    @field_validator("memory", mode="before")
    @classmethod
    def _count_hours_or_full(cls, given: object) -> object:
        if isinstance(given, list | tuple):
            if wrong := [hour for hour in given if type(hour) is not int or not 0 <= hour <= 23]:
                raise ValueError(f"{wrong[0]!r} is not an hour of the day. List whole numbers from 0 to 23")
        elif given != "full" and not (type(given) is int and given >= 0):
            raise ValueError(f"{given!r} is not a memory. Write a count such as 4, hours such as [3, 8, 18], or full")
        return given
