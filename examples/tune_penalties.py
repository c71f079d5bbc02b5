"""Tune one Lasso penalty for each feature on a validation set, by implicit differentiation."""

import numpy as np

import thalweg as tw
from thalweg.functions import L1, LeastSquares
from thalweg.sets import Box

rng = np.random.default_rng(0)
truth = np.array([3.0, -2.0, 1.5] + [0.0] * 9)


def sample(rows):
    X = rng.standard_normal((rows, truth.size))
    return LeastSquares(X, X @ truth + 2 * rng.standard_normal(rows))


training, validation, test = sample(30), sample(300), sample(5000)


def lasso(log_penalties):
    return training + L1(np.exp(log_penalties) * np.ones(truth.size))


for name, size in (("one penalty", 1), ("a penalty for each feature", truth.size)):
    tuned = tw.bilevel(
        lambda theta, x: validation(x),
        lasso,
        np.ones(size),
        np.zeros(truth.size),
        subject_to=Box(-4, 6),
        max_iter=20,
    )
    coef = tw.minimize(lasso(tuned.x)).x
    print(f"{name}: test error {2 * test(coef) / 5000:.2f} (the noise alone gives 4)")
    print("  penalties", np.exp(tuned.x).round(1))
