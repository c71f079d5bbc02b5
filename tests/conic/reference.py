"""Answers from conic forms alone, by an engine, to hold the closed formulas against."""

import math
import zlib

import numpy as np
import pytest

from thalweg.core.conic.expression import Expression
from thalweg.core.conic.form import Form
from thalweg.core.conic.reduction import Reduction
from thalweg.core.errors import NotOfferedError
from thalweg.engines.program import UNWATCHED, Verdict
from thalweg.engines.with_clarabel import clarabel
from thalweg.engines.with_highs import highs
from thalweg.numerics.arrays import max_abs


def has_form(one, shape):
    form = Form()
    try:
        one._conic(form, form.variable(shape))
    except NotOfferedError:
        return False
    return True


def gaussians(name, shape, scales):
    rng = np.random.default_rng(zlib.crc32(name.encode()))
    return [scale * rng.standard_normal(shape) for scale in scales]


def close_to(expected):
    return pytest.approx(expected, rel=2e-6, abs=2e-6)


class Reference:
    """The sum of some terms, or the intersection of some sets, known by its form only."""

    def __init__(self, shape, *members):
        self.shape, self.members = shape, members

    def value(self, x):
        """f(x); for sets, 0 or +∞."""
        value = self._least(lambda form, z: form.zero(z - x))[0]
        if math.isnan(value):  # It is +∞ if the domain is some way off.
            assert self._least(lambda form, z: form.half_square(z - x), weight=0.0)[0] > 1e-5
            return math.inf
        return value

    def conjugate(self, y):
        """f*(y); for sets, the support function."""

        def within(reach):
            def tilted(form, z):
                form.between(z, -reach, reach)
                return -(y * z).sum()

            return -self._least(tilted)[0]

        if math.isnan(value := within(math.inf)):  # It is +∞ if it grows with the room given.
            assert within(2e3) > within(1e3) + 1
            return math.inf
        return value

    def envelope(self, x, step=1.0):
        """The least f(u) + ‖u − x‖²/(2·step), and the u: the prox or the projection."""
        return self._least(lambda form, z: form.half_square(z - x) / step)

    def _least(self, extra, weight=1.0):
        """The least value and the z; NaN if no engine gives a verdict at a moderate point."""
        form = Form()
        z, cost = form.variable(self.shape), Expression.of(0.0)
        for one in self.members:
            if (share := one._conic(form, z)) is not None:
                cost = cost + weight * share
        reduction = Reduction(form, cost + (extra(form, z) or 0.0), z)
        for verdict, v, multipliers, *_ in _answers(reduction.program):
            if verdict in (Verdict.INFEASIBLE, Verdict.UNBOUNDED):
                return (math.inf if verdict == Verdict.INFEASIBLE else -math.inf), None
            if verdict == Verdict.SOLVED and max(max_abs(v), max_abs(multipliers)) < 1e6:
                return reduction.program.value(v) + reduction._whole.constant, reduction.point(v)
        return math.nan, None


def _answers(program):
    if not (program.cones or program.P.nnz):  # Clarabel misjudges equations with no solution.
        yield highs(program, UNWATCHED, interior=False)
    for tol, fraction in ((1e-10, 0.9), (1e-9, 0.99), (1e-8, 0.8)):
        yield clarabel(program, UNWATCHED, tol=tol, max_step_fraction=fraction)


def check_set(C, reference, name):
    """Hold all that the checker trusts of a convex set against the reference."""
    points = gaussians(name, reference.shape, (0.1, 1, 3))
    nearest = [C.project(x) for x in points]
    for x, u in zip(points, nearest, strict=True):
        least, expected = reference.envelope(x)
        assert np.sum((x - u) ** 2) / 2 == close_to(least)
        np.testing.assert_allclose(u, expected, atol=1e-3)
        assert u in C
        if least > 1e-5:
            assert x not in C and u + (x - u) / 100 not in C
        elif least < 1e-9:
            assert x in C

    # Every normal is in the domain of the support function, and the points are mostly outside.
    normals = [x - u for x, u in zip(points, nearest, strict=True) if x not in C]
    normal = sum(normals, np.zeros(reference.shape))
    domain, rays = C._support_domain(), C._recession_cone()
    directions = [points[1], -points[1], normal, -normal]
    if domain is not None:
        directions[2] = domain.project(normal)
        np.testing.assert_allclose(directions[2], normal, atol=1e-9)
    for y in directions:
        expected = reference.conjugate(y)
        assert expected < math.inf or not C.is_bounded
        if C.offers("support"):
            assert C.support(y) == close_to(expected)
        if C.offers("lmo") and expected < math.inf:
            assert np.vdot(y, C.lmo(-y)) == close_to(expected)
        if domain is not None:
            assert (y in domain) == (expected < math.inf)
        if rays is not None:
            # By Moreau's decomposition, y has a part along a ray just where the support is +∞.
            ray = rays.project(y)
            assert (np.linalg.norm(ray) > 1e-5) == (expected == math.inf)
            if expected == math.inf:
                assert reference.envelope(nearest[1] + 30 * ray / np.linalg.norm(ray))[0] < 1e-6
