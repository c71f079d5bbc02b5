"""Splitting."""

import numpy as np
import pytest

import thalweg as tw
from thalweg import functions as F
from thalweg import sets as S


def test_dykstra_reaches_the_prox_of_a_sum(rng):
    """For convex terms, Dykstra's method reaches the prox of their sum."""
    z = 2 * rng.standard_normal(8)
    result = tw.minimize(F.SquaredL2().shift(z) + F.L2() + F.L1(), method="dykstra", tol=1e-14)
    np.testing.assert_allclose(result.x, F.L2().prox(F.L1().prox(z)), atol=1e-6)


def test_dykstra_reaches_the_nearest_point():
    """Dykstra's method finds the nearest common point; alternating projections, only some point."""
    first, second, z = S.Halfspace([0, 1], 0), S.Halfspace([1, 1], 0), np.array([1.0, 1.0])
    result = tw.minimize(F.SquaredL2().shift(z), subject_to=first & second, method="dykstra")
    alternated = second.project(first.project(z))
    assert alternated in first & second
    assert result.fun == pytest.approx(1.0)
    assert np.sum((alternated - z) ** 2) / 2 == pytest.approx(1.25)


def test_product_space(rng):
    """min Σ fᵢ(x) is min Σ fᵢ(xᵢ) over x₁ = … = xₘ, and the projection on that set is the mean."""
    points = rng.standard_normal((5, 3))
    np.testing.assert_allclose(S.Consensus().project(points), [points.mean(axis=0)] * 5)
    joint = tw.minimize(sum(F.L1().shift(point) for point in points), method="douglas_rachford")
    copies = tw.minimize(F.L1().shift(points), subject_to=S.Consensus())
    assert joint.fun == pytest.approx(copies.fun, rel=1e-7)
    np.testing.assert_allclose(joint.x, np.median(points, axis=0), atol=1e-6)
