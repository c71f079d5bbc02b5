"""`score` on blocks, against scikit-learn's on the same rows."""

import numpy as np
import pytest

from tests.distributed.problems import classification, regression, uneven, weights_with_zeros
from thalweg.estimators import Lasso, SparseLogisticRegression

X, Y = regression()
LABELS = np.array(["b", "c", "a"])[classification(n_classes=3)[1]]


@pytest.mark.parametrize("weights", [None, weights_with_zeros(400)])
@pytest.mark.parametrize(
    ("model", "y"),
    [
        (Lasso(0.5), Y + 1e8),
        (Lasso(0.5), np.column_stack([Y, X[:, 2], np.full(400, 2.0)])),
        (SparseLogisticRegression(0.05), LABELS),
    ],
)
def test_score(model, y, weights):
    expected = model.fit(X, y).score(X, y, weights)
    assert model.score(uneven(X), uneven(y), weights) == pytest.approx(expected, 1e-8)


def test_a_constant_target_that_is_missed_scores_zero():
    assert Lasso().fit(X, Y).score(uneven(X), np.full(400, 0.1)) == 0


def test_targets_must_match_the_model():
    with pytest.raises(ValueError, match="predicts 1 target"):
        Lasso().fit(X, Y).score(uneven(X), X[:, :2])
    with pytest.raises(ValueError, match="both be text"):
        SparseLogisticRegression(0.05).fit(X, LABELS).score(uneven(X), Y > 0)
