"""Training with exact units, after the relaxed cuts: Lagrangian cuts, and then local ones if they are wanted."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from headrace.arrays import Floats
from headrace.distribution import half_width_95
from headrace.solver.deadline import Deadline
from headrace.solver.pool import Pool
from headrace.uncertainty.lattice.stages import Path
from headrace.water_values.cuts.in_training import Future
from headrace.water_values.integer.local_validity import Locality
from headrace.water_values.integer.passes import Functions, Passes, Reach, Recipe
from headrace.water_values.integer.schedule import Schedule
from headrace.water_values.problem import Problem
from headrace.water_values.settings import WaterValueSettings
from headrace.water_values.training.cut_makers import Effort
from headrace.water_values.training.state import Check, Iteration, Kind, Training
from headrace.water_values.training.stopping import gap_of
from headrace.water_values.training.trial_levels import Batch

FIRST_RADIUS = 0.25
"""The share of each reservoir's range within which the first local cuts count. It shrinks as more are made."""
CHECK_PATHS = 8
CHECKED_STAGES = 50
"""On a longer lattice, each path of a check measures only every few stages."""
_TRAINING, _CHECKING = 31, 32  # Streams of random numbers.

Problems = tuple[Problem, Problem]
"""With relaxed units, and with exact ones."""


def train_with_exact_units(
    relaxed: Problem,
    training: Training,
    settings: WaterValueSettings,
    *,
    seed: int,
    workers: int,
    deadline: Deadline,
    after_iteration: Callable[[Training], None],
) -> None:
    """Go on from relaxed cuts. Cuts that hold everywhere join `training.future`, and the rest its `locality`."""
    exact = relaxed.with_exact_units()
    schedule = Schedule.of(exact, settings)
    kinds: list[Kind] = ["lagrangian", "local"] if settings.integer == "local" else ["lagrangian"]
    with Pool((relaxed, exact), workers) as pool:
        trainer = _Trainer((relaxed, exact), pool, training, schedule, seed, deadline)
        for kind in kinds:
            while kind not in training.stopped_by:
                if deadline.passed:
                    training.stopped_by[kind] = "deadline"
                elif reach := schedule.next_reach(kind, training.of_kind(kind)):
                    trainer.iterate(kind, reach)
                    after_iteration(training)
                else:
                    training.stopped_by[kind] = trainer.verdict(kind)


@dataclass(frozen=True)
class _Found:
    cuts: Functions
    effort: Effort
    sampled_eur: float
    """The batch's part of the paths' mean total."""
    revenue_eur: float
    """Its part of the mean sum of the sizes of their stages' profits."""


@dataclass(frozen=True)
class _Trainer:
    problems: Problems
    pool: Pool[Problems]
    training: Training
    schedule: Schedule
    seed: int
    deadline: Deadline

    @property
    def _stage_revenue_eur(self) -> float:
        return self.training.of_kind("relaxed")[-1].scale_eur / len(self.training.future)

    def _recipe(self, reach: Reach = "everywhere", side_solves: int = 0) -> Recipe:
        future = self.training.future
        locality = self.training.locality or Locality.none(future)
        functions = [[locality.function(t, m, planes) for m, planes in enumerate(row)] for t, row in enumerate(future)]
        tolerance = self.schedule.settings.non_concavity * self._stage_revenue_eur
        return Recipe(functions, reach, tolerance, self._radius_mm3, side_solves)

    @property
    def _radius_mm3(self) -> Floats:
        exact = self.problems[1]
        range_mm3 = np.maximum(exact.highest_mm3 - exact.lowest_mm3, 1e-12)
        return range_mm3 * FIRST_RADIUS / (1 + len(self.training.of_kind("local")))

    def iterate(self, kind: Kind, reach: Reach) -> None:
        """The batches run apart, each with the cuts of all earlier iterations and its own new ones."""
        training, last = self.training, self.training.iterations[-1]
        batches = self.schedule.sampler.batches((self.seed, _TRAINING, len(training.iterations)))
        recipe = self._recipe(reach, self.schedule.side_solves_left(training.of_kind("lagrangian")) // len(batches))
        jobs = [(recipe, batch, self.deadline, self._stage_revenue_eur) for batch in batches]
        found = list(self.pool.map(_iterate, jobs))
        new_cuts = sum(self._add(part.cuts, reach) for part in found)
        passes = Passes(*self.problems, self._recipe())
        estimate, bound = passes.expected(0, 0, passes.problem.start)
        value = estimate if kind == "local" else min(bound, last.value_eur)  # Any earlier bound still holds.
        revenue = sum(part.revenue_eur for part in found)
        revenue = revenue if last.sampled_eur is None else (revenue + 2 * last.revenue_eur) / 3
        effort = sum((part.effort for part in found), Effort(passes.solves))
        training.iterations.append(Iteration(kind, value, sum(p.sampled_eur for p in found), revenue, new_cuts, effort))

    def _add(self, found: Functions, reach: Reach) -> int:
        training = self.training
        locality = training.locality or Locality.none(training.future)
        if reach == "nearby":
            local = _joined(locality.local, [[cuts.planes for cuts in stage] for stage in found])
            training.locality = replace(locality, local=local, radius_mm3=self._radius_mm3) or None
        else:
            training.future = _joined(training.future, [[cuts.envelope for cuts in stage] for stage in found])
            pairs = zip(locality.boxed, found, strict=True)
            boxed = [[old + new[~new.is_global] for old, new in zip(*pair, strict=True)] for pair in pairs]
            training.locality = replace(locality, boxed=boxed) or None
        return sum(len(cuts) for stage in found for cuts in stage)

    def verdict(self, kind: Kind) -> str:
        """Why a phase has ended. Unless it ran a given count, the policy is measured for that."""
        training, settings = self.training, self.schedule.settings
        if kind == "local":
            self._drop_local_cuts_that_lose()
        if kind == "local" or (settings.iterations and kind == settings.integer):
            return "iterations"
        training.iterations[-1] = replace(training.iterations[-1], check=self._check())
        if (gap_of(training.iterations[-1]) or 0.0) <= settings.gap:
            return "residual" if settings.risk.is_nested else "gap"
        return "max_iterations" if len(training.of_kind(kind)) >= settings.max_iterations else "stalled"

    def _drop_local_cuts_that_lose(self) -> None:
        """A local cut has the slope of one commitment, and so hides the jump where another becomes possible nearby.

        Nothing in training shows that, so the policy is measured with and without them on the same paths.
        """
        training = self.training
        before, locality = training.of_kind("lagrangian")[-1].check, training.locality
        if not (before and locality and any(len(planes) for stage in locality.local for planes in stage)):
            return
        after = self._check()
        if after.promise_eur - after.loss_eur < before.promise_eur - before.loss_eur - 1e-6 * before.revenue_eur:
            training.locality = replace(locality, local=Locality.none(training.future).local) or None
            training.iterations[-1] = replace(training.iterations[-1], value_eur=before.promise_eur)

    def _check(self) -> Check:
        recipe, lattice, tree = self._recipe(), self.problems[1].lattice, self.schedule.sampler.tree
        recipe = replace(recipe, functions=[[one.with_margin() for one in stage] for stage in recipe.functions])
        stages, rng = len(lattice.stages), np.random.default_rng([self.seed, _CHECKING])
        stride = max(round(stages / CHECKED_STAGES), 1)
        jobs = [(recipe, tree.paths, range(1, stages))] if tree else []
        for _ in range(0 if tree else CHECK_PATHS):
            jobs.append((recipe, [lattice.sample(rng)], range(1 + int(rng.integers(stride)), stages, stride)))
        losses, revenues = np.concatenate(list(self.pool.map(_measure, jobs))).T
        weights = tree.weights if tree else np.full(CHECK_PATHS, 1 / CHECK_PATHS)
        promise = Passes(*self.problems, recipe).expected(0, 0, self.problems[1].start)[0]
        return Check(
            promise, float(weights @ losses), 0.0 if tree else half_width_95(losses), float(weights @ revenues)
        )


def _joined(old: Future, new: Future) -> Future:
    return [[np.concatenate(two) for two in zip(*pair, strict=True)] for pair in zip(old, new, strict=True)]


def _iterate(problems: Problems, job: tuple[Recipe, Batch, Deadline, float]) -> _Found:
    recipe, batch, deadline, stage_revenue_eur = job
    passes = Passes(*problems, recipe)
    followed = [passes.forward(path) for path in batch.paths]
    cuts = passes.backward(followed, deadline)
    totals = [sum(one.profit_eur for one in made[:-1]) + made[-1].value_eur for made in followed]
    revenues = [sum(abs(one.profit_eur) for one in made) for made in followed]
    effort = Effort(passes.solves, passes.searches, passes.non_concavity_eur / stage_revenue_eur)
    return _Found(cuts, effort, float(batch.weights @ totals), float(batch.weights @ revenues))


def _measure(problems: Problems, job: tuple[Recipe, Sequence[Path], range]) -> list[tuple[float, float]]:
    recipe, paths, stages = job
    passes = Passes(*problems, recipe)
    return [passes.loss(path, stages) for path in paths]
