"""What the pattern of who rated what says of the ratings, as a fixed term of low rank.

Each user is described by the items that they rated, and each item by the users who rated it. Each
item's ratings are regressed on its users' descriptions, and each user's on its items'. The factor
model is then fitted to what is left, so its objective and its certificate keep their form.
"""

import math

import numpy as np

from thalweg.models.completion.bases import Frame, orthonormal
from thalweg.models.completion.model import Model, Side
from thalweg.models.completion.ratings import Ratings
from thalweg.models.completion.rows import Regression
from thalweg.numerics.arrays import Array

_MOST_FEATURES = 32
_FEATURE_ENTRIES = 2.4e6  # With many ids, there are fewer features.
_POPULARITY_POWER = 0.25  # A rating shared with many says less about a row.
_ROUNDS, _CG_STEPS = 2, 3
_BIAS_RIDGE = 4.0


class Pattern:
    """Features of each user and each item, which depend on no rating's value."""

    def __init__(self, ratings: Ratings, rng: np.random.Generator) -> None:
        self._ratings = ratings
        size = int(np.clip(_FEATURE_ENTRIES / sum(ratings.shape), 1, _MOST_FEATURES))
        marks = type(ratings)(*(rows.mapped(np.ones_like) for rows in ratings))
        self._features = [_features(marks, side, size, rng) for side in (0, 1)]

    def term(self, ridge: float) -> Model:
        """The sum of the two ridge regressions, which are fitted in turn, each with a bias."""
        features = [_without_biases(block) for block in self._features]
        slopes = [
            _without_biases(np.zeros((size, block.shape[1])))
            for size, block in zip(self._ratings.shape, self._features[::-1], strict=True)
        ]
        for side in _ROUNDS * (1, 0):
            rows, columns = self._ratings[side], self._ratings[1 - side]
            targets = rows.residuals(features[side], slopes[1 - side])
            scales = features[1 - side].mean_squares(columns.counts)
            regression = Regression(np.full(len(rows.counts), ridge), _BIAS_RIDGE, _CG_STEPS)
            targets.solve(slopes[side], features[1 - side], scales, regression, 1.0)
        by_user, by_item = self._features
        U = np.hstack([slopes[0].factors[:, : by_item.shape[1]], by_user])
        V = np.hstack([by_item, slopes[1].factors[:, : by_user.shape[1]]])
        return Model(_without_biases(U), _without_biases(V), U.shape[1])


def _features(marks: Ratings, side: int, size: int, rng: np.random.Generator) -> Array:
    """Each row of ones and zeros, normalised, in about the top singular directions of them all."""
    rows = marks[side]
    powers = (0.5, _POPULARITY_POWER) if side == 0 else (_POPULARITY_POWER, 0.5)
    frames = [
        Frame(np.maximum(one.counts, 1).astype(np.float32)[:, None] ** -power)
        for one, power in zip(marks, powers, strict=True)
    ]
    start = orthonormal(rng.standard_normal((len(rows.counts), size), np.float32))
    _, directions = marks.power_steps(start, (1 - side, side, 1 - side), frames)
    block = frames[side].scales * rows.times(frames[1 - side].scales * directions)
    shares = (rows.counts / max(rows.counts.sum(), 1)).astype(np.float32)
    centred = block - shares @ block
    centred[rows.counts == 0] = 0
    variances, axes = np.linalg.eigh(centred.T @ (shares[:, None] * centred))
    if variances.sum() <= 1e-8 * np.sum(shares @ np.square(block)):  # The rows are all alike.
        return np.zeros_like(block)
    return np.asarray(centred @ axes / math.sqrt(variances.sum()))


def _without_biases(factors: Array) -> Side:
    return Side.of(factors, np.zeros(len(factors)), np.float32)
