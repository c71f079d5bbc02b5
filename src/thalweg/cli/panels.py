"""The picture that `thalweg select --plot` draws."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from thalweg import models
from thalweg.cli.penalised import penalty_weights, standardised
from thalweg.cli.selection import Selection
from thalweg.plot.axes import plain
from thalweg.plot.paths import coefficient_path, subset_errors
from thalweg.plot.validation import cross_validation, has_held_out_errors

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_BARS = 25


def panels(selection: Selection) -> list[Callable[..., "Axes"]]:
    """The path that led to the model, or else its coefficients; then any cross-validation."""
    request, model = selection.request, selection.estimator
    paths = {"subset": _subset_sizes, "lasso": _lasso_path}
    has_path = not request.classifies and selection.support.size
    first = paths.get(request.model, _coefficients) if has_path else _coefficients
    curves = [partial(cross_validation, model)] if has_held_out_errors(model) else []
    return [partial(first, selection), *curves]


def _subset_sizes(selection: Selection, ax: "Axes") -> "Axes":
    data, model = selection.data, selection.estimator
    path = models.subset_path(data.X, data.y, model.size_, exact="auto", include=data.forced)
    if not path.proven[-1]:  # The model's own search went further.
        path.rss[-1], path.lower_bounds[-1] = model.rss_, model.certificate_.lower_bound
        path.proven[-1] = model.certificate_.claim == "global"
    return subset_errors(path, ax=ax)


def _lasso_path(selection: Selection, ax: "Axes") -> "Axes":
    data = selection.data
    X, _ = standardised(data.X)
    with warnings.catch_warnings(action="ignore"):  # They would not be about the model shown.
        path = models.lasso_path(X, data.y, penalty_weights=penalty_weights(data))
    coefficient_path(path, data.recipe.features, ax=ax)
    ax.axvline(selection.alpha, color="gray", linestyle=":")
    ax.set_ylabel("standardised coefficient")
    return ax


def _coefficients(selection: Selection, ax: "Axes") -> "Axes":
    support, names = selection.support, selection.data.recipe.features
    coefs = (np.atleast_2d(selection.estimator.coef_) * standardised(selection.data.X)[1])[
        :, support
    ]
    largest = coefs[np.abs(coefs).argmax(axis=0), np.arange(len(support))]
    shown = np.argsort(np.abs(largest))[-_MOST_BARS:]
    ax.barh(range(len(shown)), largest[shown])
    ax.set_yticks(range(len(shown)), [plain(names[j], longest=30) for j in support[shown]])
    ax.set_xlabel("standardised coefficient" + (", largest of any class" if len(coefs) > 1 else ""))
    return ax
