"""x² − y² + y⁴/2 has a saddle at the origin, and the line y = 0 leads straight to it."""

import numpy as np
from scipy import optimize

import thalweg as tw

START = [1.0, 0.0]


def f(point):
    x, y = point
    return x**2 - y**2 + y**4 / 2


def gradient(point):
    x, y = point
    return np.array([2 * x, 2 * y**3 - 2 * y])


theirs = optimize.minimize(f, START, jac=gradient, method="BFGS")
print(f"scipy's BFGS: f = {theirs.fun:.3f}, success = {theirs.success}")

verdict = tw.certify(f, theirs.x, jac=gradient)
print(f"certify: claim {verdict.claim}; {verdict.note}; downhill lies {verdict.witness.round(3)}")

for method in ("lbfgs", "perturbed_gradient", "auto"):
    result = tw.minimize(f, START, jac=gradient, method=method)
    print(
        f"{method}: f = {result.fun:.3f} at {result.x.round(3)}, claim {result.certificate.claim}"
    )
