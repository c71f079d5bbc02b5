"""Small completion problems, and their optima by a method that shares nothing with ours."""

import numpy as np


def low_rank_entries(rng, shape=(30, 20), rank=3, share=0.5, noise=0.3):
    """The whole matrix, the observed (row, column) pairs, and their noisy values."""
    matrix = rng.standard_normal((shape[0], rank)) @ rng.standard_normal((rank, shape[1]))
    pairs = np.argwhere(rng.random(shape) < share)
    return matrix, pairs, matrix[tuple(pairs.T)] + noise * rng.standard_normal(len(pairs))


def convex_optimum(pairs, values, alpha, count_power=0.0, bias_alpha=np.inf, steps=1500):
    """The least objective over all ranks, by accelerated singular value thresholding."""
    rows, columns = pairs.T
    counts = np.bincount(rows), np.bincount(columns)
    weights = np.outer(*(count ** (count_power / 2) for count in counts))
    # The biases are eliminated: what is left of the loss is ½·rᵀ·metric·r.
    metric = np.eye(len(values))
    if np.isfinite(bias_alpha):
        values = values - values.mean()
        design = np.hstack([np.eye(len(counts[0]))[rows], np.eye(len(counts[1]))[columns]])
        gram = design.T @ design + bias_alpha * np.eye(design.shape[1])
        metric -= design @ np.linalg.pinv(gram, rtol=1e-10) @ design.T
    step, Z = weights.min() ** 2, np.zeros(weights.shape)
    ahead = Z
    for k in range(steps):
        descent = np.zeros_like(Z)
        descent[rows, columns] = metric @ (values - (ahead / weights)[rows, columns])
        U, singular, Vt = np.linalg.svd(ahead + step * descent / weights, full_matrices=False)
        singular = np.maximum(singular - step * alpha, 0)
        Z, previous = U * singular @ Vt, Z
        ahead = Z + k / (k + 3) * (Z - previous)
    residual = values - (Z / weights)[rows, columns]
    return residual @ metric @ residual / 2 + alpha * singular.sum()


def objective_of(model, pairs, values):
    """The documented objective, from the fitted attributes alone."""
    users = np.argsort(model.users_)[pairs[:, 0]]
    items = np.argsort(model.items_)[pairs[:, 1]]
    fitted = model.intercept_ + model.user_biases_[users] + model.item_biases_[items]
    fitted += np.sum(model.user_factors_[users] * model.item_factors_[items], axis=1)
    fitted += np.sum(model.user_pattern_[users] * model.item_pattern_[items], axis=1)
    total = np.sum((values - fitted) ** 2)
    for codes, factors in ((users, model.user_factors_), (items, model.item_factors_)):
        total += model.alpha_ * np.bincount(codes) ** model.count_power_ @ np.sum(factors**2, 1)
    biases = model.user_biases_, model.item_biases_
    for ridge, side in zip(model.bias_alpha_, biases, strict=True):
        total += ridge * side @ side if np.isfinite(ridge) else 0
    return total / 2
