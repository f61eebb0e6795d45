"""Between the cuts of training and the cuts that other stages read."""

import hashlib
import json
from collections.abc import Sequence

import numpy as np

from headrace.errors import InputError
from headrace.plant.description import Plant
from headrace.plant.fingerprint import fingerprint
from headrace.series.calendar import format_time
from headrace.water_values.cuts import Cuts, StageCuts, StateCuts
from headrace.water_values.planes import Future, Planes, slopes_of, undominated
from headrace.water_values.problem import Problem

WETTEST = 1e6
"""Stands for the missing upper limit of wetness."""


def to_cuts(problem: Problem, plant: Plant, future: Future, digests: Sequence[str] | None) -> Cuts:
    """Without digests, the cuts are marked as no upper bound, and no later run will keep them."""
    lattice, size = problem.lattice, len(problem.reservoirs)
    memories = len(lattice.memory)
    lowest, highest = (
        np.r_[problem.lowest_mm3, np.zeros(memories)],
        np.r_[problem.highest_mm3, np.full(memories, WETTEST)],
    )
    stages = []
    for index, wetness in enumerate(problem.expected_wetness):
        states = []
        for probability, planes in zip(lattice.state_probabilities[index].tolist(), future[index], strict=True):
            kept = undominated(planes, lowest, highest)
            slopes = slopes_of(kept) + 0.0  # No negative zeros in the file.
            wet = slopes[:, size:]
            states.append(
                StateCuts(probability, kept[:, 0] + wet @ wetness, slopes[:, :size], wet if memories else None)
            )
        reference = dict(zip(lattice.memory, wetness.tolist(), strict=True))
        stages.append(StageCuts(lattice.edges[index + 1], states, reference, digests[index] if digests else None))
    return Cuts(problem.reservoirs, stages, fingerprint(plant), upper_bound=digests is not None)


def to_planes(problem: Problem, cuts: Cuts, stage: StageCuts, state: StateCuts) -> Planes:
    """Cuts over the problem's state. Where they were made is not known."""
    slopes = dict(zip(cuts.reservoirs, state.slope_eur_mm3.T, strict=True))
    wet = {} if state.slope_eur_wetness is None else dict(zip(stage.wetness, state.slope_eur_wetness.T, strict=True))
    wet = {name: slope for name, slope in wet.items() if name in problem.lattice.memory}
    zero = np.zeros(len(state.intercept_eur))
    columns = [state.intercept_eur - sum(slope * stage.wetness[name] for name, slope in wet.items())]
    columns += [slopes.get(name, zero) for name in problem.reservoirs] + [
        wet.get(name, zero) for name in problem.lattice.memory
    ]
    return np.column_stack(columns + [zero + np.nan] * len(problem.start))


def matching_future(problem: Problem, cuts: Cuts) -> Future:
    """The policy that cuts define on the lattice that they were made for."""
    by_end, future = {stage.end: stage for stage in cuts.stages}, []
    for stage, end in zip(problem.lattice.stages, problem.lattice.edges[1:], strict=True):
        if end not in by_end or len(by_end[end].states) not in (1, len(stage.states)):
            raise InputError(
                f"The cuts have no stage that ends at {format_time(end)} with the lattice's {len(stage.states)} "
                "state(s). Use the cuts that `water-values` made from this lattice."
            )
        planes = [to_planes(problem, cuts, by_end[end], state) for state in by_end[end].states]
        future.append(planes * (len(stage.states) // len(planes)))
    return future


def future_digests(problem: Problem, end: Planes) -> list[str]:
    """A digest of all that the value of the future depends on: before the first stage, then at each stage's end."""
    plant, lattice = problem.plant, problem.lattice
    outages = {name: [str(o.span(problem.market.timezone)) for o in unit.outages] for name, unit in plant.units.items()}
    common = [fingerprint(plant), outages, problem.reservoirs, sorted(problem.one_balance), problem.units]
    common += [problem.risk.model_dump(), problem.market.timezone, problem.market.reserve_tender_hours]
    common += [[(name, memory.reservoirs) for name, memory in lattice.memory.items()]]
    digest = hashlib.sha256(json.dumps(common, sort_keys=True).encode() + end[:, : 1 + len(problem.start)].tobytes())
    digests = []
    for stage, stage_end in zip(reversed(lattice.stages), reversed(lattice.edges), strict=False):
        digest.update(format_time(stage_end).encode())
        digests.append(digest.hexdigest()[:32])
        digest.update(repr((stage.step_hours, stage.persistence, problem.reserve_price_eur_mw_h(stage))).encode())
        arrays = [stage.transition]
        for state in stage.states:
            arrays += [state.probability, state.price_eur_mwh, state.inflows(list(plant.reservoirs))]
            arrays += [*state.shock.values(), *(part for b in state.branches for part in vars(b).values())]
        for array in arrays:
            digest.update(repr(array.shape).encode() + array.tobytes())
    return [digest.hexdigest()[:32], *reversed(digests)]
