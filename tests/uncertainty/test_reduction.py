import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.spatial.distance import cdist

from headrace.uncertainty.scenarios.reduction import forward_selection


def cloud(seed, count=14):
    rng = np.random.default_rng(seed)
    return rng.normal(size=(count, 3)), rng.dirichlet(np.ones(count))


@pytest.mark.parametrize("seed", range(6))
def test_each_choice_is_the_best_by_brute_force(seed):
    points, probability = cloud(seed)
    distance, kept = cdist(points, points), []
    for _ in range(5):
        kept.append(min(range(len(points)), key=lambda new: probability @ distance[:, [*kept, new]].min(axis=1)))
    assert forward_selection(points, probability, 5).kept.tolist() == kept


@pytest.mark.parametrize("seed", range(3))
def test_the_distance_is_that_of_the_optimal_transport(seed):
    points, probability = cloud(seed)
    found = forward_selection(points, probability, 4)
    balances = np.vstack([np.kron(np.eye(len(points)), np.ones(4)), np.tile(np.eye(4), len(points))])
    transport = linprog(
        cdist(points, points[found.kept]).ravel(), A_eq=balances, b_eq=[*probability, *found.probability]
    )
    assert found.distance == pytest.approx(transport.fun)


def test_copies_are_kept_once_with_their_joint_probability():
    found = forward_selection(np.array([[1.0], [5.0], [1.0], [1.0]]), np.full(4, 0.25), 3)
    assert found.probability.tolist() == [0.75, 0.25]
    assert found.distance == 0


def test_round_off_does_not_change_which_scenarios_are_kept():
    rng = np.random.default_rng(0)
    paths, chances = rng.normal(size=(300, 20)), np.full(300, 1 / 300)
    nudged = paths * (1 + 1e-15 * rng.normal(size=paths.shape))
    assert np.array_equal(forward_selection(paths, chances, 120).kept, forward_selection(nudged, chances, 120).kept)
