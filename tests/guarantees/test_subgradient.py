"""Subgradient, also projected"""

import numpy as np
import pytest
from numpy.linalg import norm

import thalweg as tw
from tests.runs import iterates
from thalweg.functions import L1
from thalweg.methods import Subgradient
from thalweg.sets import Box
from thalweg.steps import Constant, Diminishing

CENTER = np.array([0.7, -0.3, 0.45, 0.1])
F, G, R = L1().shift(CENTER), 2.0, norm(CENTER)


@pytest.mark.parametrize("C", [None, Box(-0.8, 0.8)])
@pytest.mark.parametrize("power", [0.0, 0.5, 1.0])
def test_best_value(power, C):
    """The best value so far exceeds f* by at most (R² + G²Σηᵢ²)/(2Σηᵢ)."""
    xs = iterates(F, np.zeros(4), Subgradient(Diminishing(0.13, power)), 200, subject_to=C)
    steps = 0.13 / np.arange(1, len(xs) + 1) ** power
    bound = (R**2 + G**2 * np.cumsum(steps**2)) / (2 * np.cumsum(steps))
    assert np.all(np.minimum.accumulate([F(x) for x in xs]) <= bound)


@pytest.mark.parametrize("output", ["best", "average"])
@pytest.mark.parametrize("T", [10, 100, 1000])
def test_fixed_horizon(T, output):
    """With η = R/(G√T), the best and the average iterate are within RG/√T of f*."""
    method = Subgradient(Constant(R / (G * np.sqrt(T))), output)
    assert tw.minimize(F, np.zeros(4), method=method, max_iter=T).fun <= R * G / np.sqrt(T)


def test_no_descent():
    """The method does not descend at every step."""
    values = [F(x) for x in iterates(F, np.zeros(4), Subgradient(Constant(0.13)), 30)]
    assert np.any(np.diff(values) > 0)
