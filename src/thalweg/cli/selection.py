"""Fitting the model that `thalweg select` is asked for."""

import math
import signal
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import clone

from thalweg import estimators
from thalweg.cli.penalised import fit_penalised, in_use, standardised
from thalweg.cli.request import Request
from thalweg.cli.terminal import Report, progress
from thalweg.estimators.cross_validation import Fold, held_out_errors, make_folds
from thalweg.io.features import Dataset
from thalweg.io.messages import notice
from thalweg.numerics.arrays import Array


@dataclass(frozen=True, eq=False)
class Selection:
    """An estimator that takes features in the data's own units, and its held-out errors.

    `fold_errors` are mean squared errors, or shares of wrong labels; it may be empty.
    """

    estimator: Any
    data: Dataset
    request: Request
    fold_errors: Array

    @property
    def support(self) -> Array:
        """The indices of the chosen features."""
        return np.flatnonzero(getattr(self.estimator, "support_", in_use(self.estimator)))

    @property
    def alpha(self) -> float:
        """The penalty of the Lasso or MCP, on standardised features."""
        return float(getattr(self.estimator, "alpha_", None) or self.estimator.alpha)

    @property
    def cv_error(self) -> float:
        """The root mean squared error, or the share of wrong labels; NaN if unknown."""
        mean = float(self.fold_errors.mean()) if self.fold_errors.size else math.nan
        return mean if self.request.classifies else math.sqrt(mean)

    @property
    def rss(self) -> float:
        """For a classifier, that of the probabilities against indicators of the classes."""
        X, y, model = self.data.X, self.data.y, self.estimator
        if not self.request.classifies:
            return float(np.sum((y - model.predict(X)) ** 2))
        residuals = (y[:, None] == model.classes_) - model.predict_proba(X)
        return float(np.sum(residuals**2) / 2)  # Two classes would count each error twice.


def fit_selection(data: Dataset, request: Request) -> Selection:
    """Fit a request that has been settled for this data."""
    with progress("choosing features") as report:
        if request.model == "subset":
            X, scales = data.X, np.ones(data.X.shape[1])
            model, fixed = _fit_subset(data, request, report)
        else:
            X, scales = standardised(data.X)
            model, fixed = fit_penalised(X, data, request)
        report("cross-validating")
        errors = _fold_errors(fixed, X, data, request)
    model.coef_ = model.coef_ / scales
    selection = Selection(model, data, request, errors)
    if request.size is not None and len(selection.support) < request.size:
        why = "no other one helps" if request.model == "subset" else "no penalty gives that many"
        notice(f"the model has {len(selection.support)} features, not {request.size}: {why}")
    return selection


def _fit_subset(data: Dataset, request: Request, report: Report) -> tuple[Any, Any]:
    """The fitted estimator, and an unfitted one that repeats its search at the same size."""
    kind = estimators.BestSubsetClassifier if request.classifies else estimators.BestSubset
    include = list(data.forced) or None
    model = kind(
        request.size or "auto",
        exact=request.exact or "auto",
        max_time=request.max_time,
        cv=request.folds(data),
        max_size=_most_to_classify_with(data) if request.classifies else None,
        include=include,
    )
    with _proof_watcher(report) as watcher:
        model.fit(data.X, data.y, progress=watcher)
    size = request.size or max(model.size_, 1)
    return model, kind(size, exact=False, max_time=request.max_time, include=include)


def _most_to_classify_with(data: Dataset) -> int | None:
    """In wide data a few columns separate any classes, so larger sizes only cost time."""
    n_rows, n_features = data.X.shape
    rarest = int(np.unique(data.y, return_counts=True)[1].min())
    most = len(data.forced) + max(3, rarest // 5)
    return min(most, n_features) if n_features > n_rows and rarest < 50 else None


@contextmanager
def _proof_watcher(report: Report) -> Iterator[Callable[[Any], bool]]:
    """Show the gap of a proof. Once that has begun, Ctrl-C ends it and keeps the answer."""
    usual = signal.getsignal(signal.SIGINT)
    interrupted = watching = False

    def interrupt(*_: object) -> None:
        nonlocal interrupted
        interrupted = True
        signal.signal(signal.SIGINT, usual)

    def watch(state: Any) -> bool:
        nonlocal watching
        if not watching and threading.current_thread() is threading.main_thread():
            watching = True
            signal.signal(signal.SIGINT, interrupt)
        gap = 1 - state.lower_bound / state.best if state.best > 0 else 0.0
        report(f"proving size {state.size}: gap {gap:.2%} (Ctrl-C stops)", state.done)
        return interrupted

    try:
        yield watch
    finally:
        if watching:
            signal.signal(signal.SIGINT, usual)


def _fold_errors(fixed: Any, X: Any, data: Dataset, request: Request) -> Array:
    """Features are chosen afresh in each fold: keeping the final ones would flatter them."""
    if (splitter := request.folds(data)) is None:
        return np.empty(0)

    def losses(fold: Fold) -> Array:
        predicted = clone(fixed).fit(X[fold.train], y[fold.train]).predict(X[fold.test])
        return predicted != y[fold.test] if request.classifies else (predicted - y[fold.test]) ** 2

    y, weights = data.y, np.ones(len(data.y))
    with warnings.catch_warnings(action="ignore"):  # They would not be about the model shown.
        return held_out_errors(losses, make_folds(splitter, y, weights), weights)
