"""A penalty on t ≥ 0 whose slope is `slope` up to `knee`, and falls evenly to 0 at `end`."""

from thalweg.kernels.jit import jit_inner


@jit_inner
def penalty_at(t: float, slope: float, knee: float, end: float) -> float:
    capped = min(t, end)
    bent = max(capped - knee, 0.0)
    return slope * (capped - bent * bent / (2 * (end - knee)))


@jit_inner
def slope_at(t: float, slope: float, knee: float, end: float) -> float:
    return slope * min(max(end - t, 0.0) / (end - knee), 1.0)


@jit_inner
def best_size(drawn: float, curvature: float, slope: float, knee: float, end: float) -> float:
    """The global minimiser over t ≥ 0 of curvature·t²/2 − drawn·t + penalty(t)."""
    near = min(max(drawn - slope, 0.0) / curvature, knee)
    far = max(drawn / curvature, end)
    if curvature * (end - knee) > slope:  # The sum is convex.
        if drawn <= slope + curvature * knee:
            return near
        if drawn >= curvature * end:
            return far
        return knee + (drawn - slope - curvature * knee) / (curvature - slope / (end - knee))
    at_near = near * (curvature * near / 2 - drawn + slope)
    at_far = far * (curvature * far / 2 - drawn) + slope * (knee + end) / 2
    return near if at_near <= at_far else far
