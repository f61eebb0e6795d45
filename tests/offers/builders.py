"""Small synthetic cases, and two independent ways to their optimum."""

from datetime import UTC, datetime
from functools import cache
from itertools import pairwise, product

import numpy as np
from scipy import sparse

from headrace.market import Market
from headrace.offers.settings import OfferSettings
from headrace.offers.solve import make_offers
from headrace.plant.description import Plant
from headrace.plant.operation import Operation
from headrace.plant.shape import Shape
from headrace.solver.program import side_by_side
from headrace.solver.warm import Solver
from headrace.uncertainty.lattice.stages import Lattice, Stage, State
from headrace.water_values.settings import EndLevels

START = datetime(2025, 1, 6, tzinfo=UTC)
UNIT = 0.0036
UTC_MARKET = Market(timezone="UTC")


def offers(plant, lattice, method="exact", end="zero", **settings):
    end = EndLevels.model_validate(end) if isinstance(end, dict) else end
    return make_offers(plant, lattice, end, OfferSettings(method=method, **settings), UTC_MARKET)


def chain(prices, transitions, inflows=None, hours=1.0):
    """Per period: the segments' prices, the transition, and the inflow by reservoir."""
    stages = []
    for means, transition, inflow in zip(prices, transitions, inflows or [{}] * len(prices), strict=True):
        flows = {name: np.array([[float(flow)]]) for name, flow in inflow.items()}
        states = [State(np.ones(1), np.array([[float(mean)]]), flows) for mean in means]
        stages.append(Stage((hours,), np.array(transition, dtype=float), states))
    return Lattice(START, stages)


def lake(most, start, curve, *, reservoir=None, **turbine):
    """Volumes are in m³/s for one hour."""
    return Plant.model_validate(
        {
            "reservoirs": {"lake": {"max_mm3": most * UNIT, "start_mm3": start * UNIT, **(reservoir or {})}},
            "turbines": {"unit": {"from": "lake", "curve": curve, "discrete": True, **turbine}},
        }
    )


def random_curve(rng, points=2):
    widths, slopes = rng.integers(1, 4, points), np.sort(rng.uniform(0.5, 3, points))[::-1]
    return np.column_stack([widths.cumsum(), (widths * slopes).cumsum().round(3)]).tolist()


def random_cascade(rng):
    """Two reservoirs in series, with whole units of water, as the content of a case file."""
    sizes = rng.integers(2, 7, 2)
    reservoirs = {
        name: {"max_mm3": size * UNIT, "start_mm3": int(rng.integers(0, size + 1)) * UNIT}
        for name, size in zip(("upper", "lower"), sizes.tolist(), strict=True)
    }
    reservoirs["upper"]["spills_to"] = "lower" if rng.random() < 0.7 else None
    turbines = {
        "high": {"from": "upper", "to": "lower", "curve": random_curve(rng), "discrete": True},
        "low": {"from": "lower", "curve": random_curve(rng), "discrete": True},
    }
    return {"reservoirs": reservoirs, "turbines": turbines}


def random_chain(rng, periods=3, segments=3, reservoirs=("upper", "lower")):
    """The cheapest segment may be followed by the dearest, so that a free stack would often fall with price."""
    prices = np.sort(rng.uniform(-10, 60, (periods, segments)), axis=1)
    transitions = [rng.dirichlet(np.full(segments, 0.4), segments if period else 1) for period in range(periods)]
    inflows = [{name: int(rng.integers(0, 3)) for name in reservoirs} for _ in range(periods)]
    return chain(prices, transitions, inflows)


def brute_force(plant, lattice, end_eur, *, rising=True):
    """Tries every stack, and every spill in whole units, for `random_cascade`. It shares no code with the solvers."""
    most = [round(reservoir.max_mm3 / UNIT) for reservoir in plant.reservoirs.values()]
    joined = plant.reservoirs["upper"].spills_to is not None
    settings = list(product(*([(0, 0), *turbine.curve] for turbine in plant.turbines.values())))

    @cache
    def value(period, before, upper, lower):
        if period == len(lattice.stages):
            return end_eur(upper, lower)
        stage, options = lattice.stages[period], []
        for segment, state in enumerate(stage.states):
            above, below = (round(state.inflow_m3s[name][0, 0]) for name in ("upper", "lower"))
            options.append([])
            for (high, high_mw), (low, low_mw) in settings:
                top, bottom = round(upper + above - high), round(lower + below + high - low)
                ends = [
                    value(period + 1, segment, kept, left)
                    for kept in range(min(top, most[0]) + 1)
                    for left in range(min(bottom + joined * (top - kept), most[1]) + 1)
                ]
                if ends:
                    worth = state.price_eur_mwh[0, 0] * (high_mw + low_mw) + max(ends)
                    options[-1].append((high_mw + low_mw, stage.transition[before, segment] * worth))
        return max(
            sum(worth for _, worth in stack)
            for stack in product(*options)
            if not rising or all(low[0] <= high[0] + 1e-9 for low, high in pairwise(stack))
        )

    return value(0, 0, *(round(level / UNIT) for level in plant.start_mm3.values()))


def tree_optimum(plant, lattice, end_eur_mm3, *, relaxed=False, containment_mw=0.0, restoration_mw=0.0):
    """One programme over all price paths, each with the plant model of the whole horizon and free spill."""
    periods, names = len(lattice.stages), list(plant.reservoirs)
    hours = tuple(stage.hours for stage in lattice.stages)
    resting = frozenset(names) - set(plant.storages)
    shape = Shape(hours, "exact", end_at_rest=resting, tender_hours=hours[0] if containment_mw else None)
    operation = Operation.build(plant, shape)
    expressions, units = operation.model.expressions, len(plant.units)
    paths, programs = list(product(*(range(len(stage.states)) for stage in lattice.stages))), []
    for path in paths:
        states = [stage.states[segment] for stage, segment in zip(lattice.stages, path, strict=True)]
        chance = np.prod([s.transition[i, j] for s, i, j in zip(lattice.stages, (0, *path), path, strict=False)])
        program = operation.program_at(lattice.start, "UTC")
        inflow = np.hstack([state.inflows(names)[0] for state in states])
        program = program.with_fixed(operation.inflow_columns, operation.inflow_values(inflow))
        revenue = operation.revenue(np.array([state.price_eur_mwh[0, 0] for state in states]))
        program = program.with_cost(chance * (program.cost + revenue + np.array(end_eur_mm3) @ operation.end_mm3))
        total = sparse.csr_array(
            np.tile(np.eye(periods), units) * (np.arange(units * periods) < len(plant.turbines) * periods)
        )
        program = program.with_rows(total @ expressions["reserve_mw"], containment_mw, np.inf)
        usable_mw = plant.turbine_mw - containment_mw - restoration_mw
        programs.append(program.with_rows(total @ expressions["load_mw"], -np.inf, usable_mw))
    whole, width = side_by_side(programs), programs[0].column_count
    pick = sparse.eye_array(whole.column_count, format="csr")
    copy = {path: pick[width * number : width * (number + 1)] for number, path in enumerate(paths)}
    for path, period in product(paths, range(periods)):
        rest = (0,) * (periods - period - 1)
        if path[period + 1 :] != rest:
            decided = np.flatnonzero(operation.model.steps == period)
            whole = whole.with_rows((copy[path] - copy[path[: period + 1] + rest])[decided], 0.0, 0.0)
        elif path[period]:
            cheaper = (*path[:period], path[period] - 1, *rest)
            whole = whole.with_rows(operation.net_mw[[period]] @ (copy[path] - copy[cheaper]), 0.0, np.inf)
    options = {"mip_rel_gap": 0.0, "mip_feasibility_tolerance": 1e-9}
    return Solver(whole.relaxed() if relaxed else whole, "the tree", options).solve()
