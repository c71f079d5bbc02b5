import numpy as np
import pytest

from thalweg.kernels.screening import find_violators, keep_worst
from thalweg.methods.lasso.design import Design
from thalweg.methods.lasso.problem import new_screen


@pytest.mark.parametrize("positive", [False, True])
@pytest.mark.parametrize("sketch", [False, True])
def test_finds_exactly_the_violators_along_a_drifting_residual(rng, sketch, positive):
    n, p = 75, 2001
    X = np.asfortranarray(rng.standard_t(2, (n, p)) * 10.0 ** rng.integers(-9, 9, p))
    X[:, 0] = 0
    design = Design(X, np.ones(n), centre=False, sketch=sketch)
    assert bool(len(design.sketch)) == sketch
    u, drift = rng.standard_normal(n), 0.02 * rng.standard_normal(n)
    screen = new_screen(design, np.empty(p))
    for _ in range(60):
        u = u + drift + 0.003 * rng.standard_normal(n)
        pulls = u @ X if positive else np.abs(u @ X)
        # Some columns are within a hair of their limit, on either side.
        screen.limits[:] = 2.5 * design.norms
        close = rng.choice(np.flatnonzero(pulls > 0), 10)
        screen.limits[close] = pulls[close] * (1 + 1e-9 * rng.choice([-1, 1], 10))
        count = find_violators(design.columns, screen, u, 1.0, positive)
        np.testing.assert_array_equal(screen.found[:count], np.flatnonzero(pulls > screen.limits))


@pytest.mark.parametrize("excess", [np.arange(1.0, 41), np.ones(40), np.full(40, 0.1)])
def test_keeps_some_of_the_worst_also_among_ties(excess):
    screen = new_screen(Design(np.ones((2, 40)), np.ones(2), centre=False), np.ones(40))
    screen.found[:], screen.excess[:] = np.arange(40), excess
    kept = screen.found[: keep_worst(screen, 40, 6, 0.0)]
    assert 1 <= len(kept) <= 6
    assert excess[kept].min() >= np.delete(excess, kept).max()
