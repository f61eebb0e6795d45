"""When training stops. A bound that has stopped moving only prompts a check; the check decides."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from headrace.water_values.training.state import Iteration


class StoppingRule(Protocol):
    def wants_check(self, iterations: Sequence[Iteration]) -> bool:
        """Whether the policy should be measured after the latest iteration."""

    def reason(self, iterations: Sequence[Iteration]) -> str | None:
        """Why to stop now, if at all."""

    def iterations_left(self, iterations: Sequence[Iteration]) -> float:
        """A guess, for the time left."""


@dataclass(frozen=True)
class FixedCount:
    count: int

    def wants_check(self, iterations: Sequence[Iteration]) -> bool:
        return False

    def reason(self, iterations: Sequence[Iteration]) -> str | None:
        return "iterations" if len(iterations) >= self.count else None

    def iterations_left(self, iterations: Sequence[Iteration]) -> float:
        return self.count - len(iterations)


def gap_of(iteration: Iteration) -> float | None:
    """The upper end of the 95% interval for what the policy loses against the bound, as a share of the revenue."""
    if (check := iteration.check) is None:
        return None
    lost = iteration.value_eur - check.promise_eur + check.loss_eur + check.loss_ci95_eur
    return max(lost, 0.0) / iteration.scale_eur


def _moved(iterations: Sequence[Iteration], window: int) -> float:
    """How far the value moved in the last few iterations, as a share of the revenue."""
    if len(iterations) <= window:
        return float("inf")
    return abs(iterations[-1 - window].value_eur - iterations[-1].value_eur) / iterations[-1].scale_eur


def _settled(iterations: Sequence[Iteration], quiet: int) -> bool:
    return len(iterations) > quiet and not any(iteration.new_cuts for iteration in iterations[-quiet:])


def _worked(iterations: Sequence[Iteration]) -> int:
    return sum(iteration.effort.solves for iteration in iterations)


@dataclass(frozen=True)
class ProvenGap:
    """Stops once the whole confidence interval of the policy's loss lies within `gap`."""

    gap: float
    limit: int
    converged: str = "gap"
    """The reason to give. Under risk aversion the measured loss is no gap, and is called a residual."""
    quiet: int = 10
    """So many iterations without a new cut show that the cuts have settled. One does if it covers every path."""
    swept: bool = False
    """Whether the first iteration covered all levels so finely that it is worth a check at once."""
    least_solves: int = 0
    """A small problem goes on until its cuts stop changing or it has had this much work, which is quickly done."""

    def iterations_left(self, iterations: Sequence[Iteration]) -> float:
        """The gap falls about as the iterations grow."""
        gap = next((gap for iteration in reversed(iterations) if (gap := gap_of(iteration)) is not None), 4 * self.gap)
        return min(max(len(iterations) * (min(gap / self.gap, 4) - 1), 1), self.limit - len(iterations))

    def wants_check(self, iterations: Sequence[Iteration]) -> bool:
        if len(iterations) >= self.limit:
            return True
        # A check costs as much as a few iterations, so after a failed one the next waits.
        recent = any(iteration.check for iteration in iterations[-max(4, len(iterations) // 4) :])
        still = _moved(iterations, 3) < self.gap / 5 or (self.swept and len(iterations) == 1)
        return (_settled(iterations, self.quiet) or (still and _worked(iterations) >= self.least_solves)) and not recent

    def reason(self, iterations: Sequence[Iteration]) -> str | None:
        if iterations and (gap := gap_of(iterations[-1])) is not None and gap <= self.gap:
            return self.converged
        return "max_iterations" if len(iterations) >= self.limit else None
