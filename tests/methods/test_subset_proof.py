import itertools
import tracemalloc
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import sparse

from tests.models.subset_cases import KINDS, brute_force, hard_data, objective
from thalweg.core.support_fit import SupportFit
from thalweg.core.unit_columns import UnitColumns
from thalweg.methods.subsets import best_fits, proof
from thalweg.methods.subsets.relaxation import relax
from thalweg.methods.subsets.tree import Node, TiledSubtree
from thalweg.models import subset_path
from thalweg.models.subset_settings import Settings
from thalweg.models.subset_task import Task

NONE = np.empty(0, np.intp)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "options", [{}, {"ridge": 2.0}, {"fit_intercept": False}, {"include": [1, 4]}], ids=str
)
def test_proofs_agree_with_brute_force(kind, options):
    X, y = hard_data(kind, seed=len(str(options)))
    path = subset_path(X, y, 6, exact=True, **options)
    ridge, include = options.get("ridge", 0.0), options.get("include", ())
    for size in range(2, 7):
        best = brute_force(X, y, size, ridge, options.get("fit_intercept", True), include)
        coef, intercept = path.coefs[size - 1], path.intercepts[size - 1]
        reached = np.sum((y - X @ coef - intercept) ** 2) + ridge * coef @ coef
        assert path.proven[size - 1]
        assert reached == pytest.approx(best, rel=1e-6, abs=1e-22)
        assert best * (1 - 1e-4) - 1e-22 <= path.lower_bounds[size - 1] <= best * (1 + 1e-8)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("ridge", "limits"),
    [
        (0.0, {"_SLICE": 1}),
        (0.0, {"_MAX_GRAM_ENTRIES": 60, "_GROUP_SIZE": 2}),
        (20.0, {"_FEW_SUBSETS": 1}),
    ],
    ids=["kernel", "too_large_for_the_kernel", "relaxation"],
)
def test_from_no_start_the_bound_is_true_at_every_step(kind, ridge, limits, monkeypatch):
    for name, value in limits.items():
        monkeypatch.setattr(proof, name, value)
    X, y = hard_data(kind, seed=3)
    columns = UnitColumns(sparse.csc_array(X) if ridge else X, y, center=True, ridge=ridge)
    best = brute_force(X, y, 4, ridge) / columns.unit**2
    search = proof.Proof(
        SupportFit(columns, NONE), Node(NONE, np.flatnonzero(columns.usable), 4, 0.0)
    )
    while not search.is_finished:
        search.advance()
        assert search.lower_bound <= best * (1 + 1e-8)
        assert 0 <= search.share_done <= 1
    assert search.best.loss == pytest.approx(best, rel=1e-6, abs=0)


@pytest.mark.parametrize("ridge", [1e-6, 1.0, 1e3])
def test_the_ridge_bounds_every_subset_that_holds_a_column(ridge):
    X, y = hard_data("wide", seed=0)
    columns = UnitColumns(X, y, center=True, ridge=ridge)
    relaxation = relax(Node(np.array([9]), np.arange(9), 2, 0.0), SupportFit(columns, [9]))
    best = np.array([brute_force(X, y, 3, ridge, include=[j, 9]) for j in range(9)])
    assert np.all(relaxation.bounds_with * columns.unit**2 <= best)
    assert relaxation.bound * columns.unit**2 >= 0.99 * objective(X, y, range(10), ridge)


def test_a_ridge_proves_what_enumeration_could_not(rng):
    X = rng.standard_normal((100, 2000))
    y = X[:, :6].sum(axis=1) + 0.3 * rng.standard_normal(100)
    path = subset_path(X, y, 6, ridge=100.0, exact=True)
    assert path.proven.all()
    assert list(np.flatnonzero(path.coefs[-1])) == list(range(6))


@pytest.mark.parametrize("ridge", [0.0, 2.0])
def test_bounds_are_true_when_time_runs_out(ridge, monkeypatch):
    X, y = hard_data("correlated", seed=5)
    best = np.array([brute_force(X, y, size, ridge) for size in range(1, 7)])
    proven = []
    for ticks in (0, 30, 50, 10_000):
        clock = itertools.count()
        late = SimpleNamespace(perf_counter=lambda c=clock, t=ticks: np.inf * (next(c) - t + 0.5))
        monkeypatch.setattr(best_fits, "time", late)
        path = subset_path(X, y, 6, ridge=ridge, exact=True, max_time=1e3)
        assert np.all(path.lower_bounds <= best)
        assert np.all(path.lower_bounds >= 0.999 * objective(X, y, range(10), ridge))
        proven.append(path.proven.sum())
    assert proven[0] == 0
    assert proven[-1] == 6


def test_progress_is_reported_and_can_stop_the_proof(rng):
    X, y, seen = rng.standard_normal((30, 300)), rng.standard_normal(30), []

    def watch(progress):
        seen.append(progress)
        return progress.size == 4 and progress.done > 0

    path = subset_path(X, y, 8, exact=True, progress=watch)
    assert list(path.proven) == [True] * 3 + [False] * 5
    assert all(one.lower_bound <= one.best for one in seen)
    assert seen[-1].best == pytest.approx(path.rss[3])
    assert 0 < seen[-1].done < 1


def test_auto_proves_only_what_is_cheap(rng):
    X, y = rng.standard_normal((30, 600)), rng.standard_normal(30)
    assert list(subset_path(X, y, 5, exact="auto").proven) == [True] * 3 + [False] * 2


def test_a_fit_that_is_exact_but_for_the_rounding_of_y_needs_no_search(rng):
    X = rng.standard_normal((40, 200))
    assert subset_path(X, X[:, :3].sum(axis=1) + 1e4, 8, exact="auto").proven.all()


@pytest.mark.parametrize("room", [2, 3])
@pytest.mark.parametrize("group_size", [1, 3, 4])
def test_tiles_reach_every_subset(rng, room, group_size):
    X, everything = rng.standard_normal((12, 10)), Node(NONE, np.arange(10), room, 0.0)
    for planted in list(itertools.combinations(range(10), room))[::3]:
        empty = SupportFit(UnitColumns(X, X[:, planted].sum(axis=1)), NONE)
        tiles, doubts = TiledSubtree(everything, empty, group_size), []
        while not tiles.is_finished:
            doubts.append(tiles.explore(1e-6, 100)[0])
        assert [sorted(node.fixed) for node in doubts if node] == [list(planted[1:])]


@pytest.mark.parametrize("size", [3, 5])
def test_a_proof_on_wide_data_holds_no_matrix_of_all_columns(rng, size):
    X, y, calls = rng.standard_normal((20, 4000)), rng.standard_normal(20), itertools.count()
    solver = Task(X, y, np.ones(20), Settings.checked(True, 0, True, None)).search(size)
    subset_path(X[:, :9], y, 3, exact=True)  # Compiling takes memory too.
    tracemalloc.start()
    solver.prove([size], if_cheap=False, watcher=lambda _: next(calls) > 15)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 8 * 4000**2 / 4
