"""Which cuts the next iteration with exact units makes, and when there is none. It follows from the history alone."""

from collections.abc import Sequence
from dataclasses import dataclass

from headrace.water_values.integer.passes import Reach
from headrace.water_values.problem import Problem
from headrace.water_values.settings import WaterValueSettings
from headrace.water_values.training.state import Iteration, Kind
from headrace.water_values.training.trial_levels import Sampler

LOCAL_ITERATIONS = 5
BOXED_SOLVES, FEW_BINARIES = 4_000, 16
"""The solves that boxed cuts get on stages with few binary columns. Larger stages get fewer, by the square."""
LEAST_SOLVES = 1_000
"""A bound that stands still after less work than this may only have been unlucky in its paths."""


@dataclass(frozen=True)
class Schedule:
    settings: WaterValueSettings
    sampler: Sampler
    boxed_solves: int
    reservoirs: int

    @classmethod
    def of(cls, exact: Problem, settings: WaterValueSettings) -> "Schedule":
        binaries = max(int(nodes[0].pricings[0].model.program.integer.sum()) for nodes in exact.nodes)
        affordable = int(BOXED_SOLVES * (FEW_BINARIES / max(binaries, FEW_BINARIES)) ** 2)
        sampler = Sampler.choose(exact.lattice, settings.forward_passes, cheap=True)
        if not sampler.tree or 100 * len(sampler.tree.paths) > affordable:
            sampler = Sampler.choose(exact.lattice, settings.forward_passes, cheap=False)
        solves = affordable if settings.boxed_solves is None else settings.boxed_solves
        return cls(settings, sampler, solves, len(exact.reservoirs))

    def next_reach(self, kind: Kind, done: Sequence[Iteration]) -> Reach | None:
        """Where the cuts of the next iteration of a kind hold, given those done. None ends the phase."""
        count = self.settings.iterations if kind == self.settings.integer else None
        if kind == "local":
            return "nearby" if len(done) < (count or LOCAL_ITERATIONS) else None
        if len(done) >= (count or self.settings.max_iterations):
            return None
        first = self._first_boxed(done)
        if not count and (self._stalled(done) if first is None else self._spent(done, first)):
            return None
        return "sides" if self.side_solves_left(done) else "everywhere"

    def side_solves_left(self, done: Sequence[Iteration]) -> int:
        first = self._first_boxed(done)
        return 0 if first is None else max(self.boxed_solves - _solves(done[first:]), 0)

    def _first_boxed(self, done: Sequence[Iteration]) -> int | None:
        """Boxed cuts begin when the others stand still above the integer value, if an iteration of them is cheap."""
        for index in range(1, len(done) + 1):
            effort = done[index - 1].effort
            cheap = effort.solves * 2**self.reservoirs <= self.boxed_solves
            if cheap and effort.non_concavity > self.settings.non_concavity and self._still(done[:index]):
                return index
        return None

    def _still(self, done: Sequence[Iteration]) -> bool:
        if self.sampler.tree and done and not done[-1].new_cuts:
            return True
        return len(done) > 1 and done[-2].value_eur - done[-1].value_eur < self.settings.gap / 5 * done[-1].scale_eur

    def _settled(self, done: Sequence[Iteration]) -> bool:
        quiet = 1 if self.sampler.tree else 10
        return len(done) >= quiet and not any(iteration.new_cuts for iteration in done[-quiet:])

    def _stalled(self, done: Sequence[Iteration]) -> bool:
        return self._settled(done[1:]) or (self._still(done) and _solves(done) >= LEAST_SOLVES)

    def _spent(self, done: Sequence[Iteration], first: int) -> bool:
        return self._settled(done[first:]) or not self.side_solves_left(done)


def _solves(iterations: Sequence[Iteration]) -> int:
    return sum(iteration.effort.solves for iteration in iterations)
