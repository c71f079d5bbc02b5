"""Small regression problems that are hard for subset selection, and the slow, obvious answer."""

from itertools import combinations

import numpy as np

BASE_X = np.array([[1.0, 1], [1, -1], [-1, 1], [-1, -1]])
BASE_Y = np.array([6.0, 4, 0, -2])
# Greedy selection takes the last column first, and the best pair does not hold it.
TRAP_X = np.array([[5.0, 5, 0], [1, -1, 2], [0, 0, 1], [0, 0, 0]])
TRAP_Y = np.array([0.0, 2, 0, 0])
KINDS = ["correlated", "wide", "duplicates", "dummies", "low_rank", "near_twins", "quiet", "powers"]


def hard_data(kind, seed, n=30, p=10):
    rng = np.random.default_rng(seed)
    n = 7 if kind == "wide" else n
    X = rng.standard_normal((n, p))
    hidden = np.zeros(n)
    if kind == "correlated":
        X = 0.05 * X + rng.standard_normal((n, 2)) @ rng.standard_normal((2, p))
    elif kind == "duplicates":
        X[:, 1], X[:, 4], X[:, 5], X[:, 6] = -3 * X[:, 0], X[:, 2] + X[:, 3], 0.0, 0.1
    elif kind == "dummies":
        X[:, :3], X[:, 3:7] = np.eye(3)[np.arange(n) % 3], np.eye(4)[np.arange(n) % 4]
    elif kind == "low_rank":
        X = X[:, :4] @ rng.standard_normal((4, p))
    elif kind == "near_twins":  # Only the difference of two columns explains y.
        hidden = 3 * X[:, 1].copy()
        X[:, 1] = X[:, 0] + 1e-7 * X[:, 1]
    elif kind == "powers":
        X = rng.uniform(size=(n, 1)) ** np.arange(1, p + 1)
    signal = X[:, rng.choice(p, 3, replace=False)] @ rng.standard_normal(3) + hidden
    return X, signal + (1e-8 if kind == "quiet" else 1.0) * rng.standard_normal(n)


def objective(X, y, support, ridge=0.0, intercept=True):
    A = X[:, list(support)]
    if intercept:
        A, y = A - A.mean(axis=0), y - y.mean()
    A = np.vstack([A, np.sqrt(ridge) * np.eye(A.shape[1])])
    y = np.append(y, np.zeros(A.shape[1]))
    return np.sum((y - A @ np.linalg.lstsq(A, y, rcond=1e-11)[0]) ** 2)


def brute_force(X, y, size, ridge=0.0, intercept=True, include=()):
    subsets = (s for s in combinations(range(X.shape[1]), size) if set(include) <= set(s))
    return min(objective(X, y, subset, ridge, intercept) for subset in subsets)
