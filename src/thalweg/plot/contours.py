"""An objective of two variables, its feasible set, and the routes that methods took."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from thalweg.core.checks import as_count, as_finite
from thalweg.core.set import Set
from thalweg.numerics.arrays import Array
from thalweg.plot.axes import axes_or_new, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["landscape"]

_SET_COLOUR = "#5b8c5a"


def landscape(
    objective: Callable[[Array], float],
    iterates: ArrayLike | Mapping[str, ArrayLike] | None = None,
    *,
    subject_to: Set | Sequence[Set] | None = None,
    limits: ArrayLike | None = None,
    resolution: int = 150,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw the contours of a function of two variables, with a set and iterates on top.

    Parameters
    ----------
    objective : Function or callable
    iterates : array of points, or dict from labels to such arrays, optional
        Collect them with `callback=lambda state: points.append(state.x)`.
    subject_to : Set or list of Sets, optional
        Shaded. A set with no interior, such as a sphere, shows as a thin band.
    limits : ((x_low, x_high), (y_low, y_high)), optional
        By default, a square around the iterates and any bounded set.
    resolution : int
        Grid points along each side.
    ax : matplotlib axes, optional

    Returns
    -------
    matplotlib axes
    """
    routes = _routes(iterates)
    sets = [subject_to] if isinstance(subject_to, Set) else list(subject_to or ())
    box = _default_limits(list(routes.values()), sets) if limits is None else _as_limits(limits)
    resolution = as_count(resolution, "resolution", minimum=2)
    x, y = (np.linspace(low, high, resolution) for low, high in box)
    ax = axes_or_new(ax)
    _draw_contours(ax, x, y, _on_grid(objective, x, y))
    if sets:
        _draw_set(ax, x, y, sets)
    for label, points in routes.items():
        (line,) = ax.plot(*points.T, ".-", markersize=4, linewidth=1.2, label=plain(label))
        ax.plot(*points[-1], "*", markersize=12, color=line.get_color(), markeredgecolor="white")
    ax.set(xlim=box[0], ylim=box[1], xlabel="x₁", ylabel="x₂")
    if limits is None:
        ax.set_aspect("equal")
    if any(routes):
        ax.legend(fontsize="small")
    return ax


def _routes(iterates: Any) -> dict[str, Array]:
    if iterates is None:
        return {}
    named = iterates if isinstance(iterates, Mapping) else {"": iterates}
    routes = {k: np.atleast_2d(as_finite(v, "iterates", real=True)) for k, v in named.items()}
    for points in routes.values():
        if points.shape[1:] != (2,) or not len(points):
            raise ValueError(f"iterates must be points of two variables, not shape {points.shape}")
    return routes


def _as_limits(limits: ArrayLike) -> Array:
    box = as_finite(limits, "limits", real=True)
    if box.shape != (2, 2) or np.any(box[:, 0] >= box[:, 1]):
        raise ValueError(
            "limits must be ((x_low, x_high), (y_low, y_high)), each low below its high"
        )
    return box


def _default_limits(routes: list[Array], sets: list[Set]) -> Array:
    compass = np.vstack([np.eye(2), -np.eye(2)])
    extremes = [one.lmo(g) for one in sets if one.is_bounded and one.offers("lmo") for g in compass]
    points = np.vstack([*routes, *extremes] or [compass])
    low, high = points.min(axis=0), points.max(axis=0)
    reach = 0.65 * np.max(high - low) or 1.0
    return ((low + high) / 2)[:, None] + [-reach, reach]


def _on_grid(function: Callable[[Array], float], x: Array, y: Array) -> Array:
    with np.errstate(all="ignore"):  # The grid may leave the function's domain.
        values = [[float(function(np.array([a, b]))) for a in x] for b in y]
    return np.ma.masked_invalid(values)


def _draw_contours(ax: "Axes", x: Array, y: Array, values: Any) -> None:
    if values.count() == 0:
        return
    # Levels at quantiles spread evenly over the picture, however steep the walls are.
    levels = np.unique(np.quantile(values.compressed(), np.linspace(0.04, 1, 16) ** 2))
    if len(levels) > 1:
        ax.contour(x, y, values, levels=levels, colors="0.7", linewidths=0.7)


def _draw_set(ax: "Axes", x: Array, y: Array, sets: list[Set]) -> None:
    members = [member for one in sets for member in one._members]
    outside = np.ma.masked_invalid(np.max([_distances(one, x, y) for one in members], axis=0))
    # Some slack is needed, or a set with no interior would slip between the grid's points.
    slack = 0.6 * max(x[1] - x[0], y[1] - y[0])
    if outside.count() == 0 or outside.min() >= slack:
        return
    ax.contourf(x, y, outside, levels=[-1, slack], colors=_SET_COLOUR, alpha=0.25)
    if outside.max() > slack:
        ax.contour(x, y, outside, levels=[slack], colors=_SET_COLOUR, linewidths=1)


def _distances(member: Set, x: Array, y: Array) -> Array:
    """Violation over its slope nearby: about the distance, whatever a constraint's units."""
    from scipy.ndimage import maximum_filter

    violation = np.ma.filled(_on_grid(member.violation, x, y), np.nan)
    slope = maximum_filter(np.nan_to_num(np.hypot(*np.gradient(violation, y, x))), size=3)
    with np.errstate(all="ignore"):
        return np.where(violation == 0, 0.0, violation / slope)
