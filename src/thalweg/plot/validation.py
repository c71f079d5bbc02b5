"""Held-out error against the setting that it was used to choose."""

from typing import TYPE_CHECKING, Any

import numpy as np
from sklearn.base import is_classifier

from thalweg.numerics.arrays import Array
from thalweg.plot.axes import axes_or_new, use_whole_ticks

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["cross_validation"]


def cross_validation(estimator: Any, *, ax: "Axes | None" = None) -> "Axes":
    """Plot the held-out error of each setting that an estimator tried, and mark its choice.

    Parameters
    ----------
    estimator : fitted estimator
        One that chose its own penalty or size: `LassoCV`, `ElasticNetCV`, `MatrixCompletion`, or
        any with `alpha="cv"` or `size="auto"`.
    ax : matplotlib axes, optional

    Returns
    -------
    matplotlib axes
        The band around a curve is one standard error over the folds.
    """
    if not has_held_out_errors(estimator):
        raise ValueError(
            "estimator has no held-out errors: fit one that chooses its own penalty or size"
        )
    ax = axes_or_new(ax)
    if hasattr(estimator, "search_"):
        _draw_search(ax, estimator.search_)
    else:
        _draw_curves(ax, estimator, _errors(estimator))
    if hasattr(estimator, "size_"):
        ax.axvline(estimator.size_, color="gray", linestyle=":", label=f"chosen: {estimator.size_}")
        ax.set_xlabel("features")
        use_whole_ticks(ax)
    else:
        alpha = estimator.alpha_
        ax.axvline(alpha, color="gray", linestyle=":", label=f"chosen: {alpha:.3g}")
        ax.set(xlabel="alpha", xscale="log")
    ax.legend(fontsize="small")
    return ax


def has_held_out_errors(estimator: Any) -> bool:
    return _errors(estimator).size > 0


def _errors(estimator: Any) -> Array:
    searched = getattr(estimator, "search_", {}).get("rmse", ())
    return np.asarray(getattr(estimator, "cv_errors_", getattr(estimator, "mse_path_", searched)))


def _draw_curves(ax: "Axes", estimator: Any, errors: Array) -> None:
    curves = errors.reshape(-1, *errors.shape[-2:])  # One for each l1_ratio.
    settings = estimator.cv_sizes_ if hasattr(estimator, "size_") else estimator.alphas_
    grids = np.broadcast_to(settings, curves.shape[:2])
    for k, (grid, curve) in enumerate(zip(grids, curves, strict=True)):
        label = f"l1_ratio {estimator.l1_ratio[k]:g}" if len(curves) > 1 else None
        mean = curve.mean(axis=1)
        spread = curve.std(axis=1) / np.sqrt(max(curve.shape[1] - 1, 1))
        (line,) = ax.plot(grid, mean, marker="o" if len(grid) < 40 else "", label=label)
        ax.fill_between(grid, mean - spread, mean + spread, color=line.get_color(), alpha=0.2, lw=0)
    ax.set_ylabel("held-out " + ("loss" if is_classifier(estimator) else "mean squared error"))


def _draw_search(ax: "Axes", search: dict[str, Array]) -> None:
    for power in np.unique(search["count_power"]):
        trials = search["count_power"] == power
        ax.plot(
            search["alpha"][trials], search["rmse"][trials], "o", label=f"count power {power:g}"
        )
    ax.set_ylabel("held-out RMSE")
