"""The choices that fix the structure of the plant model. One compiled model serves every span of one shape."""

from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import Literal


@dataclass(frozen=True)
class Shape:
    step_hours: tuple[float, ...]
    units: Literal["relaxed", "exact"] = "relaxed"
    """`relaxed` is a linear programme. `exact` has on/off states, and keeps every unit on its curve."""
    one_balance: frozenset[str] = frozenset()
    """Reservoirs with one water balance for the whole span. The others have one per step."""
    end_at_rest: frozenset[str] = frozenset()
    """Reservoirs that must end at or above their rest level, as a soft limit."""
    repeating: bool = False
    """Whether the span follows a copy of itself, as a stage does: starts, ramps and travel times wrap around."""
    tender_hours: float | None = None
    """The length of a tender period for secondary reserve. Without it, no reserve is offered."""
    keeps_reserve: bool = False
    """Whether running turbines keep room for reserve that is already sold. `Operation.program_at` takes the amounts."""

    @property
    def steps(self) -> range:
        return range(len(self.step_hours))

    @property
    def edges(self) -> list[float]:
        """Hours from the start to the beginning of each step, and to the end."""
        return [0.0, *accumulate(self.step_hours)]

    def balances(self, reservoir: str) -> list[range]:
        """The steps that each of a reservoir's water balances covers."""
        return [self.steps] if reservoir in self.one_balance else [range(step, step + 1) for step in self.steps]

    def tenders(self) -> list[range]:
        """The steps of each tender period. The odd hour of a clock change joins the last one."""
        if self.tender_hours is None:
            return []
        edges = self.edges
        count = max(round(edges[-1] / self.tender_hours), 1)
        tender = [min(int(edges[step] / self.tender_hours + 1e-9), count - 1) for step in self.steps]
        firsts = [step for step in self.steps if step == 0 or tender[step] != tender[step - 1]]
        return [range(first, after) for first, after in pairwise([*firsts, len(self.step_hours)])]

    def arrivals(self, step: int, travel_hours: float) -> list[tuple[int | None, float]]:
        """Where a step's release arrives: (step, share of the water). `None` is beyond the end."""
        if not travel_hours:
            return [(step, 1.0)]
        edges, hours = self.edges, self.step_hours[step]
        begin = edges[step] + travel_hours
        begins = [begin % edges[-1], begin % edges[-1] - edges[-1]] if self.repeating else [begin]
        shares: list[tuple[int | None, float]] = [
            (later, overlap / hours)
            for begin in begins
            for later in self.steps
            if (overlap := min(begin + hours, edges[later + 1]) - max(begin, edges[later])) > 1e-9
        ]
        beyond = 1 - sum(share for _, share in shares)
        return [*shares, (None, beyond)] if beyond > 1e-9 else shares
