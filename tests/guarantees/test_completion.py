import numpy as np
import pytest

from tests.estimators.completion_problems import convex_optimum, low_rank_entries, objective_of
from thalweg.estimators import MatrixCompletion

PENALTIES = [
    {"alpha": 2.0, "count_power": 0.0, "bias_alpha": np.inf},
    {"alpha": 0.5, "count_power": 0.5, "bias_alpha": 3.0},
    {"alpha": 0.2, "count_power": 1.0, "bias_alpha": 0.0},
]


@pytest.fixture(scope="module", params=PENALTIES, ids=["plain", "weighted", "free biases"])
def problem(request):
    _, pairs, values = low_rank_entries(np.random.default_rng(0))
    return pairs, values, request.param, convex_optimum(pairs, values, **request.param)


def after_each_sweep(pairs, values, penalty, rank):
    for sweeps in range(1, 13):
        yield MatrixCompletion(rank, max_iter=sweeps, tol=0, **penalty).fit(pairs, values)


def test_factors_reach_the_convex_optimum(problem):
    """A stationary UVᵀ whose residual has spectral norm at most λ is a global minimum."""
    pairs, values, penalty, optimum = problem
    model = MatrixCompletion(tol=1e-7, **penalty).fit(pairs, values)
    assert model.certificate_.claim == "global"
    assert objective_of(model, pairs, values) == pytest.approx(optimum, rel=1e-7)


@pytest.mark.parametrize("rank", [1, 8])
def test_weak_duality(problem, rank):
    """After every sweep, the scaled residual bounds the nuclear-norm optimum from below."""
    pairs, values, penalty, optimum = problem
    for model in after_each_sweep(pairs, values, penalty, rank):
        assert 0 < model.certificate_.lower_bound <= optimum
        dual = model.certificate_.witness.toarray()
        counts = [model.rated_.sum(axis=axis) ** (penalty["count_power"] / 2) for axis in (1, 0)]
        assert np.linalg.norm(dual / np.outer(*counts), 2) <= penalty["alpha"]
        if penalty["bias_alpha"] == 0:
            assert max(np.abs(dual.sum(axis=axis)).max() for axis in (0, 1)) < 1e-12


def test_sweeps_descend(problem):
    """No sweep of alternating least squares raises the objective."""
    pairs, values, penalty, _ = problem
    fits = after_each_sweep(pairs, values, penalty, rank=4)
    objectives = np.array([objective_of(model, pairs, values) for model in fits])
    assert np.all(np.diff(objectives) <= 1e-6 * objectives[1:])
