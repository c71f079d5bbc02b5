"""Stochastic"""

import numpy as np

from tests.runs import iterates
from thalweg.functions import FiniteSum
from thalweg.methods import Adam, AMSGrad
from thalweg.sets import Box
from thalweg.steps import Diminishing


def test_a_rare_large_gradient():
    """With a rare large gradient, Adam goes to the worst point and AMSGrad to the best."""
    slopes = np.append(25.0, np.full(19, -1.0))  # Their mean is positive, so −1 is best.
    f = FiniteSum(lambda x, i: slopes[i].mean() * x[0], lambda x, i: [slopes[i].mean()], 20, True)
    settings = {"step": Diminishing(0.5), "batch_size": 1, "beta1": 0.0, "beta2": 0.9}
    adam, amsgrad = (
        iterates(f, [0.0], kind(**settings), 450, subject_to=Box(-1, 1)) for kind in (Adam, AMSGrad)
    )
    assert np.all(adam[-100:] > 0.9)
    assert np.all(amsgrad[-100:] < -0.9)
