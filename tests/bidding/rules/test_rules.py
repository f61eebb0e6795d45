from dataclasses import replace
from itertools import pairwise, product

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, linprog, milp

from headrace.bidding.rules.counterpart import robust_counterpart
from headrace.bidding.rules.dual import dual_bound
from headrace.bidding.rules.primal import solve_rules
from headrace.solver.program import LinearProgram
from headrace.solver.warm import Solver
from tests.bidding.builders import POINTS, concave_cuts, model_for, random_scenarios, river_plant
from tests.water_values.builders import cascade, one_lake, random_plant

VARIANTS = [
    {"memory": 0, "recovery_hours": 2},
    {"memory": 2, "later_stages": 3, "unbiased": True},
    {"memory": "full", "inflow": "mean", "later_step_hours": 2},
    {"memory": 1, "support": "polyhedron", "later_stages": 2},
    {"memory": 0, "components": 2},
    {"components": 2, "segmentation": "axial", "later_stages": 2},
]
EUR = 0.02


@pytest.fixture(scope="module", params=list(product(range(len(VARIANTS)), (False, True))), ids=str)
def rules(request):
    variant, river = request.param
    rng = np.random.default_rng(variant)
    plant = river_plant() if river else random_plant(rng, on_off=bool(variant % 2))
    return solve_rules(model_for(plant, random_scenarios(rng, plant, 20, periods=3, later=3), **VARIANTS[variant]))


def support_points(support, count=25):
    """The sample, vertices of the support, and mixtures of them."""
    rng = np.random.default_rng(0)
    ranges = [(parameter.breaks[0], parameter.breaks[-1]) for parameter in support.parameters]
    faces = support.faces
    vertices = [
        linprog(rng.normal(size=len(ranges)), -faces[:, 1:], faces[:, 0], bounds=ranges).x for _ in range(count)
    ]
    return np.vstack([support.sample, vertices, rng.dirichlet(np.full(count, 0.1), 300) @ vertices])


def realised(support, values):
    price = support.mean_price_eur_mwh + values @ np.array([p.price_eur_mwh for p in support.parameters])
    return price, support.mean_inflow_m3s + np.tensordot(
        values, np.array([p.inflow_m3s for p in support.parameters]), 1
    )


def test_sampled_points_of_the_support_satisfy_every_constraint(rules):
    problem, support = rules.model.problem, rules.model.support
    values = support_points(support)
    _, inflows = realised(support, values)
    assert inflows.min() >= 0
    for decision, inflow in zip(rules.decisions(values), inflows, strict=True):
        program = problem.program.with_fixed(problem.operation.inflow_columns, problem.operation.inflow_values(inflow))
        assert np.maximum(program.lower - decision, decision - program.upper).max() < 1e-5
        activity = program.matrix @ decision
        assert np.maximum(program.row_lower - activity, activity - program.row_upper).max() < 1e-4


def test_no_rule_uses_later_information(rules):
    support, steps = rules.model.support, rules.model.problem.operation.model.steps
    for step in range(steps.max() + 1):
        unknown = [p.kind in ("later_price", "inflow") and p.step > step for p in support.parameters]
        other = np.where(unknown, support.sample[::-1], support.sample)
        for before, after in zip(realised(support, support.sample), realised(support, other), strict=True):
            assert np.array_equal(before[..., : step + 1], after[..., : step + 1])
        changed = np.abs(rules.decisions(other) - rules.decisions(support.sample)).max(axis=0) > 1e-9
        assert not changed[steps <= step].any()
        assert changed.any() == (step < max(p.step for p in support.parameters))


def test_parameters_are_measured_from_what_their_stage_has_seen():
    rng, plant = np.random.default_rng(0), cascade()
    scenarios = random_scenarios(rng, plant)
    other = random_scenarios(rng, plant)
    late = np.arange(10) >= 7
    mixed = replace(
        scenarios,
        price_eur_mwh=np.where(late, other.price_eur_mwh, scenarios.price_eur_mwh),
        inflow_m3s={name: np.where(late, other.inflow_m3s[name], flow) for name, flow in scenarios.inflow_m3s.items()},
    )
    first, second = (model_for(plant, given, later_stages=2).support for given in (scenarios, mixed))
    same = np.abs(first.sample - second.sample).max(axis=0) < 1e-12
    assert same.tolist() == [parameter.step < 7 for parameter in first.parameters]


def test_the_objective_is_the_mean_value_of_the_policy(rules):
    problem, support = rules.model.problem, rules.model.support
    price, _ = realised(support, support.sample)
    values = (problem.cost(price) * rules.decisions(support.sample)).sum(axis=1)
    assert support.probability @ values + problem.offset_eur == pytest.approx(rules.objective_eur, abs=EUR)


def test_the_bid_curve_is_the_rule_of_the_commitment(rules):
    support = rules.model.support
    values = support_points(support)
    if support.parameters[0].kind == "component" and not len(support.faces):
        values[:, 1] = 0  # Axial break points follow the curve along one component at a time.
        values = values[:1]
        values[0, 0] = support.parameters[0].breaks[1]
        rule = rules.decisions(values) - rules.decisions(values * (np.arange(values.shape[1]) > 0))
        node = support.nodes[0]
        assert rules.at_nodes[node[1], rules.model.problem.commitment_columns] == pytest.approx(
            rules.bids.commitment_mw(realised(support, values)[0])[0]
            - rules.bids.commitment_mw(support.mean_price_eur_mwh),
            abs=1e-4,
        )
        assert np.abs(rule).max() > 0
        return
    committed = rules.decisions(values)[:, rules.model.problem.commitment_columns]
    assert committed == pytest.approx(rules.bids.commitment_mw(realised(support, values)[0]), abs=1e-4)


def best_bid_with_foresight(model):
    """The two-stage programme over the whole sample, by SciPy."""
    problem, support = model.problem, model.support
    price, inflow = realised(support, support.sample)
    parts = [problem.program_for(*pair) for pair in zip(price, problem.operation.inflow_values(inflow), strict=True)]
    width, periods, points = problem.program.column_count, problem.periods, len(POINTS)
    pick = sparse.block_diag([sparse.eye_array(width, format="csr")[problem.commitment_columns]] * len(parts))
    hats = [[[np.interp(p, POINTS, unit) for unit in np.eye(points)] for p in row[:periods]] for row in price]
    curves = sparse.vstack([sparse.block_diag([np.array([hat]) for hat in row]) for row in hats])
    rises = sparse.block_diag([np.diff(np.eye(points), axis=0)] * periods)
    matrix = sparse.block_array([[sparse.block_diag([p.matrix for p in parts]), None], [pick, -curves], [None, rises]])

    def joined(name, *more):
        return np.concatenate([*(getattr(part, name) for part in parts), *more])

    ties, volumes = np.zeros(pick.shape[0]), np.ones(periods * points)
    result = milp(
        -joined("cost", 0 * volumes) * np.append(np.repeat(support.probability, width), volumes),
        bounds=Bounds(
            joined("lower", -problem.plant.pump_mw * volumes), joined("upper", problem.plant.turbine_mw * volumes)
        ),
        constraints=LinearConstraint(
            matrix,
            joined("row_lower", ties, np.zeros(rises.shape[0])),
            joined("row_upper", ties, np.full(rises.shape[0], np.inf)),
        ),
    )
    return problem.offset_eur - result.fun


def test_primal_is_at_most_dual_with_the_best_bid_between_them(rules):
    bound = dual_bound(rules.model)
    if rules.model.support.parameters[0].kind == "component" and not len(rules.model.support.faces):
        assert best_bid_with_foresight(rules.model) <= bound + EUR  # The axial objective belongs to no real bid.
    elif rules.model.unbiased:
        assert rules.objective_eur <= bound + EUR <= dual_bound(replace(rules.model, unbiased=False)) + 2 * EUR
    else:
        assert rules.objective_eur - EUR <= best_bid_with_foresight(rules.model) <= bound + EUR


def test_primal_meets_dual_at_the_known_optimum_of_a_large_lake():
    """With a fixed water value, each hour sells in full above it. No price lies between the two bid points."""
    plant, rng = one_lake(1000, 500, 10), np.random.default_rng(0)
    scenarios = random_scenarios(rng, plant, later=0)
    price = scenarios.price_eur_mwh + np.sign(scenarios.price_eur_mwh - 40)
    scenarios = replace(scenarios, price_eur_mwh=price, inflow_m3s={})
    cuts = concave_cuts(plant, scenarios)
    state = replace(
        cuts.stages[0].states[0], probability=1.0, intercept_eur=np.zeros(1), slope_eur_mm3=np.array([[40 / 0.0036]])
    )
    model = model_for(
        plant, scenarios, points=(39.0, 41.0), cuts=replace(cuts, stages=[replace(cuts.stages[0], states=[state])])
    )
    best = 500 * 40 + 10 * scenarios.probability @ np.maximum(price - 40, 0).sum(axis=1)
    rules = solve_rules(model)
    assert (rules.objective_eur, dual_bound(model)) == pytest.approx((best, best), abs=EUR)
    assert np.array([curve.volume_mw for curve in rules.bids.curves]) == pytest.approx(
        np.tile([0, 10], (4, 1)), abs=1e-3
    )


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "ladder",
    [
        [{"points": points} for points in ((40.0,), (20.0, 40.0, 60.0), POINTS, (10.0, 20.0, 30.0, *POINTS[1:]))],
        [{"later_segments": segments} for segments in (1, 2, 4)],
        [{"memory": memory} for memory in (0, 1, "full")],
        [{"recovery_hours": hours} for hours in (0, 1, 24)],
        [{"support": support} for support in ("box", "polyhedron")],
        [{"unbiased": unbiased} for unbiased in (True, False)],
    ],
    ids=lambda ladder: next(iter(ladder[0])),
)
def test_more_break_points_or_more_freedom_never_lower_the_objective(seed, ladder):
    rng = np.random.default_rng(seed)
    plant = (river_plant(), cascade(pond_mm3=0.1), random_plant(rng))[seed]
    scenarios = random_scenarios(rng, plant, 20, periods=3, later=2)
    objectives = [solve_rules(model_for(plant, scenarios, **options)).objective_eur for options in ladder]
    assert all(after >= before - EUR for before, after in pairwise(objectives))
    assert seed or objectives[-1] > objectives[0] + 0.1


@pytest.mark.parametrize(
    "options", [{"memory": 0}, {"memory": "full"}, {"memory": 1, "support": "polyhedron", "points": (-99.0,)}]
)
def test_the_compact_counterpart_equals_a_row_for_every_vertex(options):
    rng, plant = np.random.default_rng(1), river_plant()
    model = model_for(
        plant,
        random_scenarios(rng, plant, periods=2, later=2),
        inflow="mean",
        later_segments=1,
        **{"points": (40.0,)} | options,
    )
    problem, support = model.problem, model.support
    original = problem.program.with_fixed(problem.operation.inflow_columns, model.inflow_at_nodes[0])
    cost = support.moments(problem.cost(realised(support, support.sample)[0]))
    compact = robust_counterpart(original, support, model.basis, np.zeros(0, dtype=int), cost)

    # Rules are linear on each cell of the break points, so they hold if they do at the vertices of all cells.
    lines = [np.append(-at, np.eye(2)[axis]) for axis in (0, 1) for at in support.parameters[axis].breaks]
    lines += list(support.faces[:, :3])
    pairs = [np.array(pair) for pair in product(lines, lines) if abs(np.linalg.det(np.array(pair)[:, 1:])) > 1e-9]
    corners = np.unique(np.round([np.linalg.solve(pair[:, 1:], -pair[:, 0]) for pair in pairs], 10), axis=0)
    values = np.array([(*corner, later) for corner in corners for later in support.parameters[2].breaks])
    inside = (values >= support.sample.min(axis=0) - 1e-8) & (values <= support.sample.max(axis=0) + 1e-8)
    values = values[inside.all(axis=1) & (support.faces[:, 0] + values @ support.faces[:, 1:].T >= -1e-8).all(axis=1)]
    used = np.vstack([np.ones(original.column_count, dtype=bool), model.basis.repeat(list(map(len, support.nodes)), 0)])
    rows = sparse.vstack([original.matrix, sparse.eye_array(original.column_count)])
    plain = LinearProgram.empty().with_columns(cost[used], -np.inf)
    plain = plain.with_rows(
        sparse.csr_array(sparse.kron(support.lift(values), rows))[:, used.ravel()],
        np.tile(np.append(original.row_lower, original.lower), len(values)),
        np.tile(np.append(original.row_upper, original.upper), len(values)),
    )
    assert Solver(compact.program, "compact", {}).solve() == pytest.approx(Solver(plain, "plain", {}).solve(), abs=EUR)
