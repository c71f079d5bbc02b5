"""Choosing one row of a table of held-out errors."""

import numpy as np

from thalweg.estimators.cross_validation import choose_model


def test_a_tie_within_rounding_goes_to_the_simplest_model():
    assert choose_model(np.array([[5.0], [1.0], [1 - 1e-15], [2.0]])) == 1


def test_a_real_gain_wins_however_small_the_errors():
    assert choose_model(np.array([[5.0], [1e-14], [1e-20], [2.0]])) == 2
