"""The distributed losses on Dask's default scheduler, against their twins in memory."""

import subprocess
import sys

import dask.array as da
import numpy as np
import pytest
from scipy import sparse

import thalweg as tw
from tests.distributed.problems import uneven
from thalweg.distributed import least_squares, logistic
from thalweg.functions import L1, LeastSquares, Logistic, SquaredL2

TWINS = pytest.mark.parametrize(
    ("spread", "local"), [(least_squares, LeastSquares), (logistic, Logistic)]
)


def labelled(rng, n=200, p=8):
    X = rng.standard_normal((n, p))
    return X, np.sign(X[:, 0] - X[:, 1] + rng.standard_normal(n))


@TWINS
@pytest.mark.parametrize("layout", ["uneven", "unknown", "sparse", "wide"])
def test_values_derivatives_and_traits(spread, local, layout, rng):
    X, y = labelled(rng, p=300 if layout == "wide" else 8)
    blocks, labels = uneven(X), da.from_array(y, chunks=33)
    if layout == "unknown":
        kept = X[:, 2] > 0
        blocks, labels = blocks[blocks[:, 2] > 0], labels[da.from_array(kept, chunks=33)]
        X, y = X[kept], y[kept]
    if layout == "sparse":
        blocks = da.from_array(X, chunks=(70, 8)).map_blocks(sparse.csr_array)
    f, twin = spread(blocks, labels), local(X, y)
    x, v = rng.standard_normal((2, X.shape[1]))
    assert f(x) == pytest.approx(twin(x), 1e-12)
    np.testing.assert_allclose(f.grad(x), twin.grad(x), atol=1e-9)
    np.testing.assert_allclose(f.hvp(x, v), twin.hvp(x, v), atol=1e-9)
    assert 1 - 1e-12 <= f.gradient_lipschitz / twin.gradient_lipschitz < 4
    assert 0.999 * twin.strong_convexity <= f.strong_convexity <= twin.strong_convexity


@TWINS
@pytest.mark.parametrize("p", [8, 250])
@pytest.mark.parametrize("penalty", [20 * L1(), 20 * SquaredL2()], ids=repr)
def test_penalised_losses_are_certified(spread, local, penalty, p, rng):
    X, y = labelled(rng, p=p)
    found = tw.minimize(spread(da.from_array(X, chunks=((120, 80), p)), y) + penalty)
    best = tw.minimize(local(X, y) + penalty, tol=1e-12)
    assert found.certificate.claim == "global"
    assert found.certificate.lower_bound <= best.fun
    assert found.fun == pytest.approx(best.fun, 1e-8)


@TWINS
def test_the_lower_bound_holds_far_from_the_optimum(spread, local, rng):
    X, y = labelled(rng, p=250)
    objective = spread(da.from_array(X, chunks=(100, 250)), y) / 200 + 0.1 * L1()
    best = tw.minimize(local(X, y) / 200 + 0.1 * L1(), tol=1e-12)
    for share in (0.0, 0.5, 0.99):
        certificate = tw.certify(objective, share * best.x)
        assert certificate.claim == "none" and 0 < certificate.lower_bound <= best.fun


@pytest.mark.parametrize("method", ["gradient_descent", "lbfgs", "bfgs", "newton"])
def test_gradient_methods(method, rng):
    X, y = labelled(rng)
    found = tw.minimize(least_squares(uneven(X), y), method=method)
    assert found.certificate.claim == "global"
    np.testing.assert_allclose(found.x, np.linalg.lstsq(X, y)[0], atol=1e-4)


def test_bad_input(rng):
    X, y = labelled(rng)
    with pytest.raises(TypeError, match="X must be a Dask array"):
        least_squares(X, y)
    with pytest.raises(ValueError, match="labels ±1 or 0/1"):
        logistic(uneven(X), y + 3)
    y[150] = np.inf
    with pytest.raises(ValueError, match="y contains infinity at row 150"):
        least_squares(uneven(X), y)


def test_a_missing_dask_is_named():
    script = "import sys, thalweg; sys.modules['dask'] = None; thalweg.distributed.logistic(0, 0)"
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert 'pip install "thalweg[dask]"' in run.stderr
