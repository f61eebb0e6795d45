"""Between the cuts of training and the cuts that other stages read."""

import hashlib
import json
from collections.abc import Sequence

import numpy as np

from headrace.arrays import Floats
from headrace.clock import format_time
from headrace.errors import InputError
from headrace.plant.description import Plant
from headrace.plant.fingerprint import fingerprint
from headrace.water_values.cuts.by_stage import Cuts, LocalSet, StageCuts, StateCuts
from headrace.water_values.cuts.in_training import Future, Planes, anchors_of, slopes_of
from headrace.water_values.integer.boxes import BoxedCuts
from headrace.water_values.integer.local_validity import Locality
from headrace.water_values.problem import Problem


def to_cuts(
    problem: Problem, plant: Plant, future: Future, digests: Sequence[str] | None, locality: Locality | None = None
) -> Cuts:
    """Without digests, the cuts are marked as no upper bound, and no later run will keep them."""
    lattice, size = problem.lattice, len(problem.reservoirs)
    memories = len(lattice.memory)
    stages = []
    for index, wetness in enumerate(problem.expected_wetness):
        states = []
        for state, probability in enumerate(lattice.state_probabilities[index].tolist()):
            local, boxed = None, (locality.boxed[index][state] or None) if locality else None
            if locality and len(rest := locality.local[index][state] + 0.0):
                local = LocalSet(rest[:, 0], slopes_of(rest), anchors_of(rest), locality.radius_mm3)
            kept = future[index][state]
            slopes = slopes_of(kept) + 0.0  # No negative zeros in the file.
            volume, wet = slopes[:, :size], slopes[:, size:]
            intercepts = kept[:, 0] + wet @ wetness
            states.append(StateCuts(probability, intercepts, volume, wet if memories else None, local, boxed))
        reference = dict(zip(lattice.memory, wetness.tolist(), strict=True))
        stages.append(StageCuts(lattice.edges[index + 1], states, reference, digests[index] if digests else None))
    return Cuts(problem.reservoirs, stages, fingerprint(plant), upper_bound=digests is not None)


def to_planes(problem: Problem, cuts: Cuts, stage: StageCuts, state: StateCuts) -> Planes:
    """Cuts over the problem's state. Where they were made is not known."""
    intercepts, slopes = state.intercept_eur, _over_state(problem, cuts, state.slope_eur_mm3, 0.0)
    for column, name in enumerate(problem.lattice.memory, len(problem.reservoirs)):
        if state.slope_eur_wetness is not None and name in stage.wetness:
            slopes[:, column] = state.slope_eur_wetness[:, list(stage.wetness).index(name)]
            intercepts = intercepts - slopes[:, column] * stage.wetness[name]
    return np.column_stack([intercepts, slopes, np.full_like(slopes, np.nan)])


def matching_future(problem: Problem, cuts: Cuts) -> tuple[Future, Locality | None]:
    """The policy that cuts define on the lattice that they were made for."""
    by_end, future, matched = {stage.end: stage for stage in cuts.stages}, [], []
    for stage, end in zip(problem.lattice.stages, problem.lattice.edges[1:], strict=True):
        if end not in by_end or len(by_end[end].states) not in (1, len(stage.states)):
            raise InputError(
                f"The cuts have no stage that ends at {format_time(end)} with the lattice's {len(stage.states)} "
                "state(s). Use the cuts that `water-values` made from this lattice."
            )
        states = [*by_end[end].states] * (len(stage.states) // len(by_end[end].states))
        future.append([to_planes(problem, cuts, by_end[end], state) for state in states])
        matched.append(states)
    return future, _locality(problem, cuts, matched, Locality.none(future)) or None


def _locality(problem: Problem, cuts: Cuts, matched: list[list[StateCuts]], locality: Locality) -> Locality:
    """An empty locality, filled with the boxed and the local cuts of each stage and state."""

    def spread(intercepts: Floats, slopes: Floats, anchors: Floats) -> Planes:
        return np.column_stack([intercepts, *(_over_state(problem, cuts, part, 0.0) for part in (slopes, anchors))])

    for stage, index, state in ((t, m, state) for t, states in enumerate(matched) for m, state in enumerate(states)):
        if local := state.local:
            locality.local[stage][index] = spread(local.intercept_eur, local.slope_eur_mm3, local.at_mm3)
            locality.radius_mm3[:] = _over_state(problem, cuts, local.radius_mm3[None], np.inf)[0]
        if boxed := state.boxed:
            locality.boxed[stage][index] = BoxedCuts(
                spread(boxed.planes[:, 0], slopes_of(boxed.planes), anchors_of(boxed.planes)),
                _over_state(problem, cuts, boxed.low_mm3, -np.inf),
                _over_state(problem, cuts, boxed.high_mm3, np.inf),
            )
    return locality


def _over_state(problem: Problem, cuts: Cuts, values: Floats, otherwise: float) -> Floats:
    """From (rows, the cuts' reservoirs) to (rows, state size)."""
    spread = np.full((len(values), len(problem.start)), otherwise)
    for column, name in zip(values.T, cuts.reservoirs, strict=True):
        if name in problem.reservoirs:
            spread[:, problem.reservoirs.index(name)] = column
    return spread


def future_digests(problem: Problem, end: Planes) -> list[str]:
    """A digest of all that the value of the future depends on: before the first stage, then at each stage's end."""
    plant, lattice = problem.plant, problem.lattice
    outages = {name: [str(o.span(problem.market.timezone)) for o in unit.outages] for name, unit in plant.units.items()}
    common: list[object] = [fingerprint(plant), outages, problem.reservoirs, sorted(problem.one_balance), problem.units]
    common += [problem.risk.model_dump(), problem.market.timezone, problem.market.reserve_tender_hours]
    common += [[(name, memory.reservoirs) for name, memory in lattice.memory.items()]]
    digest = hashlib.sha256(json.dumps(common, sort_keys=True).encode() + _coarse(end[:, : 1 + len(problem.start)]))
    digests = []
    for index, stage in reversed(list(enumerate(lattice.stages))):
        digest.update(format_time(lattice.edges[index + 1]).encode())
        digests.append(digest.hexdigest()[:32])
        digest.update(repr((stage.step_hours, stage.persistence, problem.reserve_price_eur_mw_h(stage))).encode())
        outcomes = problem.outcomes[index]
        arrays = [
            problem.joint_probabilities[index],
            outcomes.firsts,
            outcomes.pricing_of,
            outcomes.inflow,
            outcomes.shock,
        ]
        arrays += [outcomes.batch_of, *(batch.costs for batch in outcomes.batches)]
        arrays += [part for state in stage.states for branches in state.branches for part in vars(branches).values()]
        digest.update(repr([array.shape for array in arrays]).encode() + _coarse(np.concatenate(arrays, axis=None)))
    return [digest.hexdigest()[:32], *reversed(digests)]


def _coarse(array: Floats) -> bytes:
    """Seven digits of each number, since the last ones differ from one kind of CPU to another."""
    return (np.round(array, 9).astype(np.float32) + np.float32(0)).tobytes()
