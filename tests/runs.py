"""Run a method and keep every iterate."""

import numpy as np

import thalweg as tw


def iterates(objective, x0, method, count, **settings):
    """x₀, x₁, … as rows, for `count` iterations or until the method has an exact solution."""
    seen = [np.asarray(x0, dtype=float)]
    settings |= {"tol": 0, "max_iter": count, "callback": lambda state: seen.append(state.x)}
    tw.minimize(objective, x0, method=method, **settings)
    assert len(seen) > 1
    return np.array(seen)
