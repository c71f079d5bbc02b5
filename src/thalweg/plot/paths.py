"""Paths of sparse models: coefficients against the penalty, and error against size."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from thalweg.core.checks import as_count
from thalweg.plot.axes import axes_or_new, plain, use_whole_ticks

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["coefficient_path", "subset_errors"]


def coefficient_path(
    path: Any,
    feature_names: Sequence[str] | None = None,
    *,
    n_labels: int = 8,
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot each coefficient that is ever non-zero along a path.

    Parameters
    ----------
    path
        From `lasso_path`, drawn against alpha, or from `subset_path`, drawn against size.
    feature_names : list of str, optional
    n_labels : int
        How many of the largest coefficients get a colour and a name; the others are grey.
    ax : matplotlib axes, optional

    Returns
    -------
    matplotlib axes
    """
    coefs = _coefficients(path)
    n_models, n_columns = coefs.shape
    names = [f"x{j}" for j in range(n_columns)] if feature_names is None else list(feature_names)
    if len(names) != n_columns:
        raise ValueError(f"feature_names has {len(names)} names for {n_columns} columns")
    x = getattr(path, "alphas", 1 + np.arange(n_models))
    order, active = np.argsort(x), np.unique(coefs.nonzero()[1])
    curves = coefs[:, active].toarray()[order]
    ranked = np.argsort(-np.abs(curves).max(axis=0), kind="stable")
    named, others = np.split(ranked, [as_count(n_labels, "n_labels")])
    ax = axes_or_new(ax)
    if others.size:
        ax.plot(x[order], curves[:, others], color="0.8", linewidth=0.7)
    for k in named:
        ax.plot(x[order], curves[:, k], label=plain(names[active[k]], longest=30))
    if hasattr(path, "alphas"):
        ax.set(xlabel="alpha", xscale="log" if x.min() > 0 else "linear")
    else:
        ax.set_xlabel("features")
        use_whole_ticks(ax)
    ax.set_ylabel("coefficient")
    if named.size:
        ax.legend(fontsize="small")
    return ax


def subset_errors(path: Any, *, ax: "Axes | None" = None) -> "Axes":
    """Plot the residual sum of squares against the size of the subset.

    A size that is proven optimal has a filled marker. Any other has an open one, and a line down
    to its lower bound.

    Parameters
    ----------
    path
        From `subset_path`.
    ax : matplotlib axes, optional

    Returns
    -------
    matplotlib axes
    """
    if not hasattr(path, "proven"):
        raise ValueError(f"path must come from subset_path, but is a {type(path).__name__}")
    sizes, proven = 1 + np.arange(len(path.rss)), np.asarray(path.proven)
    ax = axes_or_new(ax)
    colour = ax.plot(sizes, path.rss, linewidth=1)[0].get_color()
    for chosen, label, face in ((proven, "proven best", colour), (~proven, "best found", "white")):
        if chosen.any():
            ax.plot(sizes[chosen], path.rss[chosen], "o", color=colour, mfc=face, label=label)
    # With a ridge the bound is on more than the RSS, and may lie above it.
    if (bounded := ~proven & (path.lower_bounds > 0) & (path.lower_bounds < path.rss)).any():
        ends = path.lower_bounds[bounded], path.rss[bounded]
        ax.vlines(sizes[bounded], *ends, color="0.7", zorder=1, label="down to the lower bound")
    ax.set(xlabel="features", ylabel="residual sum of squares")
    use_whole_ticks(ax)
    ax.legend(fontsize="small")
    return ax


def _coefficients(path: Any) -> sparse.csc_array:
    for name in ("sparse_coefs", "coefs"):
        if hasattr(path, name):
            return sparse.csc_array(getattr(path, name))
    raise ValueError(f"path must come from lasso_path or subset_path, not {type(path).__name__}")
