"""Each term's value, conjugate, prox and domain against its conic form."""

import math

import numpy as np
import pytest

from tests.conic.reference import Reference, close_to, gaussians, has_form
from tests.conic.samples import TERMS

WITH_FORMS = [one for one in TERMS if has_form(one.f, one.shape)]


def each(*operations):
    chosen = [one for one in WITH_FORMS if all(map(one.f.offers, operations))]
    return pytest.mark.parametrize(("name", "f", "shape"), chosen, ids=[s.name for s in chosen])


@each()
def test_value_and_domain(name, f, shape):
    reference, domain = Reference(shape, f), f._domain()
    points = gaussians(name, shape, (0.1, 2))
    if not all(math.isfinite(f(x)) for x in points):
        inside = [f.prox(x) if f.offers("prox") else reference.envelope(x)[1] for x in points]
        points.append(sum(inside) / 2)
        assert math.isfinite(f(points[-1]))
    for x in points:
        expected = reference.value(x)
        assert f(x) == close_to(expected)
        if domain is not None:
            assert (x in domain) == (expected < math.inf)


@each("prox")
def test_prox(name, f, shape):
    (x,) = gaussians(name, shape, [1.5])
    least, expected = Reference(shape, f).envelope(x, 0.7)
    u = f.prox(x, 0.7)
    np.testing.assert_allclose(u, expected, atol=1e-3)
    assert f(u) + np.sum((u - x) ** 2) / 1.4 == close_to(least)


@each("conjugate")
def test_conjugate(name, f, shape):
    reference, conjugate = Reference(shape, f), f.conjugate()
    slopes = gaussians(f"slopes of {name}", shape, (0.1, 2))
    if not all(math.isfinite(conjugate(y)) for y in slopes):
        # By Moreau's identity, these are subgradients of f.
        prox = f.prox if f.offers("prox") else lambda y: reference.envelope(y)[1]
        inside = [conjugate.prox(y) if conjugate.offers("prox") else y - prox(y) for y in slopes]
        slopes.append(sum(inside) / 2)
        assert math.isfinite(conjugate(slopes[-1]))
    for y in slopes:
        assert conjugate(y) == close_to(reference.conjugate(y))


@each("subgrad")
def test_subgradient(name, f, shape):
    """g is a subgradient at x exactly when the prox takes x + g to x."""
    (x,) = gaussians(name, shape, [1.5])
    reference = Reference(shape, f)
    if f(x) == math.inf:
        x = f.prox(x) if f.offers("prox") else reference.envelope(x)[1]
    np.testing.assert_allclose(reference.envelope(x + f.subgrad(x))[1], x, atol=1e-3)
