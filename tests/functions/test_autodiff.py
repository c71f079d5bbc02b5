"""Functions differentiated by JAX and by PyTorch."""

import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import rosen, rosen_der, rosen_hess_prod

import thalweg as tw
from thalweg import functions


@pytest.fixture(params=["jax", "torch"])
def wrap(request):
    pytest.importorskip(request.param)
    return getattr(functions, f"from_{request.param}")


def rosenbrock(x):
    return (100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2).sum()


def test_derivatives_are_exact_in_double_precision(wrap, rng):
    f, (x, v) = wrap(rosenbrock), rng.standard_normal((2, 4))
    x.flags.writeable = False
    assert f(x) == pytest.approx(rosen(x), rel=1e-14)
    assert_allclose(f.grad(x), rosen_der(x), rtol=1e-13)
    assert_allclose(f.hvp(x, v), rosen_hess_prod(x, v), rtol=1e-13)
    result = tw.minimize(f, np.zeros(4))
    assert result.certificate.claim == "local"
    assert_allclose(result.x, 1, atol=1e-6)


def test_the_complex_gradient_is_by_real_and_imaginary_parts(wrap):
    f = wrap(lambda z: (z.real**2 * z.imag).sum())
    z, v = np.array([[1 + 2j]]), np.array([[3 - 1j]])
    assert_allclose(f.grad(z), [[4 + 1j]])
    assert_allclose(f.hvp(z, v), [[10 + 6j]])


def test_branches_and_linear_pieces(wrap):
    f = wrap(lambda x: (x**2).sum() if x[0] > 0 else -3 * x.sum())
    assert_allclose([f.grad([2.0]), f.grad([-2.0])], [[4], [-3]])
    assert_allclose([f.hvp([2.0], [1.0]), f.hvp([-2.0], [1.0])], [[2], [0]])


def test_an_array_is_no_objective(wrap):
    with pytest.raises(ValueError, match="one number"):
        tw.minimize(wrap(lambda x: x**2), np.ones(2))


def test_jax_keeps_its_settings():
    jax = pytest.importorskip("jax")
    before = jax.numpy.ones(1).dtype
    functions.from_jax(rosenbrock).grad(np.ones(4))
    assert jax.numpy.ones(1).dtype == before


def test_torch_keeps_its_settings():
    torch = pytest.importorskip("torch")
    with torch.no_grad():
        assert_allclose(functions.from_torch(rosenbrock).grad(np.zeros(2)), [-2, 0])
        assert not torch.is_grad_enabled() and torch.get_default_dtype() == torch.float32
    with pytest.raises(ValueError, match="must return a tensor"):
        functions.from_torch(lambda x: x.sum().item())(np.ones(2))


@pytest.mark.parametrize("name", ["jax", "torch"])
def test_a_missing_library_is_named(name, monkeypatch):
    monkeypatch.setitem(sys.modules, name, None)
    with pytest.raises(ImportError, match=f"pip install {name}"):
        getattr(functions, f"from_{name}")(rosenbrock)
