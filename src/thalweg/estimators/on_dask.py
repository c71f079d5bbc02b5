"""Fitting the linear estimators to Dask arrays."""

import copy
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import validate_data

from thalweg.core.arrays import Array
from thalweg.core.checks import as_count, as_non_negative
from thalweg.distributed.expansions import CentredBlocks, Split
from thalweg.distributed.folds import Partition, consecutive_folds, listed_folds
from thalweg.distributed.newton import NewtonFit, run_together
from thalweg.distributed.samples import Samples, require_weight
from thalweg.distributed.summaries import reduce_rows
from thalweg.estimators.cross_validation import choose_model, make_folds
from thalweg.estimators.lazy import with_names
from thalweg.estimators.path_model import LEG, has_risen
from thalweg.methods.lasso.problem import Penalty
from thalweg.models.inputs import as_l1_ratio, as_penalty_weights
from thalweg.models.path import alpha_grid

_WIDEST_REDUCED = 1_000  # Columns. On more, a Lasso's few passes cost less than XᵀX.
_LARGEST_SUMMARY = 10**8  # Entries.


def fit_elastic_net(model: Any, X: Any, y: Any, sample_weight: Any) -> None:
    """One pass on tall data, and one for each step on wide data."""
    samples = Samples(X, y, sample_weight)
    n, p = samples.shape
    if p <= min(n, _WIDEST_REDUCED) or samples.y_shape[1:] not in ((), (1,)):
        fit_reduced(model, samples, None)
        if samples.y_shape[1:] == (1,):
            model.intercept_ = np.atleast_1d(model.intercept_)
        return
    alpha, (tol, max_iter) = as_non_negative(model.alpha, "alpha"), model._stopping_rule()
    record_features(model, samples)
    penalty, level = model._penalty(model.l1_ratio), 0.0
    if model.fit_intercept:  # Measured from one of its values, y carries no large level.
        level = samples.targets.map(_heaviest, samples.weights).reduce(max)[1]
        samples.targets = samples.targets.map(_less, level=level)
    data = CentredBlocks(samples.blocks(), 1, centre=model.fit_intercept)
    split = Split(np.ones(1), np.zeros(1), None)
    fit = NewtonFit(data, split, penalty, np.zeros(1) if model.fit_intercept else None)
    run_together(data, [fit.start()])
    (model.certificate_,) = run_together(data, [fit.solve(alpha, tol, max_iter)])
    (model.coef_,), intercepts = fit.model
    model.intercept_ = intercepts + level if samples.y_shape[1:] else float(intercepts[0] + level)
    model.n_iter_, model.dual_gap_ = max(fit.steps, 1), model.certificate_.value
    model._warn_if_uncertified(tol)


def fit_best_subset(
    model: Any, X: Any, y: Any, sample_weight: Any, groups: Any, progress: Any
) -> None:
    """One pass, cross-validation included."""
    samples = Samples(X, y, sample_weight)
    samples.require_one_target()
    is_auto = isinstance(model.size, str)
    partition = make_partition(samples, model.cv, groups, None) if is_auto else None
    fit_reduced(model, samples, partition, progress=progress)


def fit_logistic(model: Any, X: Any, y: Any, sample_weight: Any, groups: Any) -> None:
    """One pass for each Newton step, which all the folds take together."""
    alpha, tol, max_iter = model._settings()
    samples = Samples(X, y, sample_weight, labels=True)
    samples.require_one_target()
    record_features(model, samples)
    factors = as_penalty_weights(model.penalty_weights, samples.shape[1])
    l1_ratio = as_l1_ratio(model.l1_ratio, needs_grid=alpha is None)
    penalty = Penalty.elastic_net(factors, l1_ratio, model.positive)
    found = samples.targets.map(_labels, samples.weights).reduce(np.union1d)
    require_weight(len(found))
    model._encode(np.repeat(found, 3), np.ones(3 * len(found)))
    partition = make_partition(samples, model.cv, groups, model.classes_) if alpha is None else None
    n_parts = 1 if partition is None else partition.train.shape[1]
    blocks = samples.blocks(None if partition is None else partition.parts)
    data = CentredBlocks(blocks, n_parts, centre=model.fit_intercept)
    class_weights = data.class_weights(model.classes_)

    def new_fit(train: Array, test: Array) -> NewtonFit | None:
        weights = train @ class_weights
        if len(logs := np.log(weights[weights > 0])) < 2:
            return None
        intercepts = np.diff(logs) if len(logs) == 2 else logs - logs.mean()
        split = Split(train, test, model.classes_[weights > 0])
        return NewtonFit(data, split, penalty, intercepts if model.fit_intercept else None)

    fit = new_fit(np.ones(n_parts), np.zeros(n_parts))
    assert fit is not None
    (largest,) = run_together(data, [fit.start()])
    model.alphas_, model.cv_errors_ = np.empty(0), np.empty((0, 0))
    if partition is not None:
        grid, folds = alpha_grid(largest), list(map(new_fit, partition.train, partition.test))
        model.cv_errors_ = _cross_validate(data, folds, partition.test, grid, max_iter)
        model.alphas_ = grid[: len(model.cv_errors_)]
        alpha = grid[choose_model(model.cv_errors_, one_standard_error=model.one_standard_error)]
    model.alpha_ = float(alpha)
    (model.certificate_,) = run_together(data, [fit.solve(model.alpha_, tol, max_iter)])
    (model.coef_, intercepts), model.n_iter_ = fit.model, max(fit.steps, 1)
    model.intercept_ = intercepts - intercepts.mean() if len(intercepts) > 1 else intercepts
    model._warn_if_uncertified(tol)


def _cross_validate(
    data: CentredBlocks, folds: list[NewtonFit | None], tests: Array, grid: Array, max_iter: int
) -> Array:
    """Held-out errors, as alphas × folds. A fold that saw only one class has no fit, and 0."""
    fits = [fit for fit in folds if fit is not None]
    run_together(data, [fit.start() for fit in fits])
    errors = np.empty((0, len(folds)))
    while len(errors) < len(grid) and not has_risen(errors):
        alphas = grid[len(errors) :][:LEG]
        sums = np.zeros((len(folds), len(alphas)))
        legs = run_together(data, [fit.held_out_losses(alphas, max_iter) for fit in fits])
        sums[[fit is not None for fit in folds]] = np.reshape(legs, (len(fits), len(alphas)))
        errors = np.vstack([errors, sums.T / (tests @ data.part_weights)])
    return errors


def fit_reduced(model: Any, samples: Samples, partition: Partition | None, **options: Any) -> None:
    """Fit in memory to a few rows on which every model has the same error, in every fold."""
    n, p = samples.shape
    n_parts = 1 if partition is None else partition.train.shape[1]
    if min(n, 2 * n_parts * p) * p > _LARGEST_SUMMARY:
        raise ValueError(
            f"X has too many columns ({p}) for {type(model).__name__} on Dask, which would hold "
            f"their cross-products for {n_parts} part(s) of the rows. Screen them with Lasso first."
        )
    blocks = samples.blocks(None if partition is None else partition.parts)
    rows, weights, parts, origin = reduce_rows(blocks, centre=bool(model.fit_intercept))
    twin, numbers = copy.copy(model), np.arange(len(rows))
    if partition is not None:
        twin.cv = [
            (np.repeat(numbers, train[parts]), np.repeat(numbers, test[parts]))
            for train, test in zip(partition.train, partition.test, strict=True)
        ]
    targets = p if rows.shape[1] == p + 1 else slice(p, None)
    twin.fit(with_names(rows[:, :p], samples.names), rows[:, targets], weights, **options)
    intercept = twin.intercept_ + origin[targets] - twin.coef_ @ origin[:p]
    twin.intercept_ = intercept if intercept.ndim else float(intercept)
    if twin.certificate_.kind == "duality_gap":  # Its dual point is on the stand-in rows.
        twin.certificate_ = replace(twin.certificate_, witness=None)
    model.__dict__ = vars(twin) | model.get_params(deep=False)


def make_partition(samples: Samples, cv: Any, groups: Any, classes: Array | None) -> Partition:
    """The same folds as in memory. A splitter needs y and the weights here, but not X."""
    if cv is None or isinstance(cv, Integral):
        n_folds = 5 if cv is None else as_count(cv, "cv", minimum=2)
        return consecutive_folds(samples, n_folds, classes)
    y, weights = (np.concatenate(one.gather()) for one in (samples.targets, samples.weights))
    require_weight(weights.sum())
    folds = make_folds(cv, y, weights, groups=groups, classifier=classes is not None)
    return listed_folds(samples, list(folds))


def record_features(model: Any, samples: Samples) -> None:
    example = with_names(np.zeros((1, samples.shape[1])), samples.names)
    validate_data(model, example, skip_check_array=True)


def _labels(y: Array, weights: Array) -> Array:
    labels = np.unique(y[weights > 0])
    check_classification_targets(np.repeat(labels, 3))  # Distinct labels alone would look numeric.
    return labels


def _heaviest(y: Array, weights: Array) -> tuple[float, float]:
    return weights.max(), y[weights.argmax()]


def _less(y: Array, level: float) -> Array:
    return y - level
