"""Starting from an earlier run's cuts."""

from collections.abc import Sequence

import numpy as np

from headrace.arrays import Floats
from headrace.water_values.cuts.by_stage import Cuts
from headrace.water_values.cuts.conversion import to_planes
from headrace.water_values.cuts.in_training import Future
from headrace.water_values.problem import Problem
from headrace.water_values.stage.solver import StageSolver
from headrace.water_values.training.forward_backward import forward

GUIDED_PATHS = 4
_GUIDING = 34  # A stream of random numbers.


def still_valid(problem: Problem, earlier: Cuts, digests: Sequence[str]) -> Future:
    """The earlier cuts of each stage whose whole future is unchanged. Any other could cut off the optimum."""
    proven = {stage.future: stage for stage in earlier.stages if earlier.upper_bound}
    none = np.zeros((0, 1 + 2 * len(problem.start)))
    return [
        [to_planes(problem, earlier, proven[digest], state) for state in proven[digest].states]
        if digest in proven and len(proven[digest].states) == len(stage.states)
        else [none] * len(stage.states)
        for stage, digest in zip(problem.lattice.stages, digests, strict=True)
    ]


def guided_trials(problem: Problem, earlier: Cuts, seed: int) -> Floats:
    """Trial states (stages, paths, state size) that the earlier policy would reach. Following it risks nothing."""
    guide: Future = []
    for stage, end in zip(problem.lattice.stages, problem.lattice.edges[1:], strict=True):
        nearest = earlier.nearest(end)
        alike = np.linspace(0, len(nearest.states) - 1, len(stage.states)).round().astype(int)
        guide.append([to_planes(problem, earlier, nearest, nearest.states[index]) for index in alike])
    rng, solver = np.random.default_rng([seed, _GUIDING]), StageSolver(problem)
    count = 1 if problem.lattice.is_deterministic else GUIDED_PATHS
    return forward(solver, guide, [problem.lattice.sample(rng) for _ in range(count)]).states
