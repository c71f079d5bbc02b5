"""Arguments in scipy's form: `bounds`, `constraints` and `options`."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from thalweg.core.set import Set
from thalweg.numerics.arrays import Shape
from thalweg.sets.box import Box

_OUR_ARGUMENT = {
    "disp": "progress=True",
    "maxfun": "max_iter or max_time",
    "maxfev": "max_iter or max_time",
    **dict.fromkeys(("gtol", "ftol", "xtol", "xatol", "fatol", "xrtol", "tol"), "tol"),
}


def box_from_bounds(bounds: Any, shape: Shape) -> Set:
    """The box of a `scipy.optimize.Bounds`, or of a (lower, upper) pair for each entry."""
    if isinstance(bounds, Set):
        return bounds
    size = math.prod(shape)
    try:
        if hasattr(bounds, "lb"):
            ends = [np.asarray(end, dtype=float).ravel() for end in (bounds.lb, bounds.ub)]
        elif isinstance(bounds, np.ndarray) and bounds.dtype != object and bounds.shape[-1] == 2:
            ends = list(bounds.reshape(-1, 2).T.astype(float))
        else:
            pairs = [(-np.inf if a is None else a, np.inf if b is None else b) for a, b in bounds]
            ends = list(np.array(pairs, dtype=float).reshape(-1, 2).T)
    except (TypeError, ValueError):
        raise ValueError(
            "bounds must be a scipy.optimize.Bounds, or a (lower, upper) pair for each entry of x"
        ) from None
    if any(end.size not in (1, size) for end in ends):
        raise ValueError(f"bounds has {max(map(len, ends))} pairs, but x has {size} entries")
    try:
        return Box(*(np.broadcast_to(end, size).reshape(shape) for end in ends))
    except ValueError as error:
        raise ValueError(f"bounds: {error}") from None


def iteration_limit(max_iter: int | None, options: Mapping[str, Any] | None) -> Any:
    """`max_iter`, or scipy's `options={"maxiter": …}`; any other option is refused."""
    if options is None:
        return max_iter
    if not isinstance(options, Mapping):
        raise ValueError(f"options must be a dict, not {type(options).__name__}")
    for key in options:
        if key != "maxiter":
            ours = _OUR_ARGUMENT.get(
                key, "tol, max_iter, max_time or a method from thalweg.methods"
            )
            raise ValueError(
                f"options has {key!r}, but only 'maxiter' is taken; use {ours} instead"
            )
    limit = options.get("maxiter")
    if None not in (limit, max_iter) and limit != max_iter:
        raise ValueError("max_iter and options['maxiter'] disagree; give only one")
    return max_iter if limit is None else limit
