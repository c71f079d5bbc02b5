"""Checks of the callables that users hand in, and of what those return."""

from typing import Any

import numpy as np

from thalweg.core.checks import as_floats
from thalweg.numerics.arrays import Array

_SCHEMES = ("2-point", "3-point", "cs")


def require_callable(value: Any, name: str) -> None:
    if not callable(value):
        raise ValueError(f"{name} must be callable, not {value!r}")


def optional_derivative(value: Any, name: str) -> Any:
    """A callable, or None for each of scipy's ways to ask for finite differences."""
    if value is None or value is False or (isinstance(value, str) and value in _SCHEMES):
        return None
    if not callable(value):
        raise ValueError(f"{name} must be callable, or None for finite differences, not {value!r}")
    return value


def returned_number(output: Any, name: str) -> float:
    """What a callable returned, as one real number."""
    if isinstance(output, float):
        return float(output)
    if isinstance(output, tuple) and len(output) == 2:
        raise ValueError(
            f"{name} must return one number, but returned a pair; "
            "if that is the value and the gradient, pass jac=True"
        )
    array = as_floats(output, f"what {name} returns")
    if array.size != 1:
        raise ValueError(
            f"{name} must return one number (a scalar), but returned an array of shape "
            f"{array.shape}; for a sum of squared residuals, use NonlinearLeastSquares"
        )
    number = array.item()
    if abs(number.imag) > 1e-6 * abs(number.real):
        raise ValueError(f"{name} must return a real number, but returned {number}")
    return float(number.real)


def returned_like(output: Any, x: Array, name: str) -> Array:
    """What a callable returned, as a new array with the shape and type of x."""
    array = as_floats(output, f"what {name} returns")
    flat = array.size == x.size and np.squeeze(array).ndim <= 1
    if array.shape != x.shape and not flat:
        raise ValueError(
            f"{name} must return an array with the shape of x, {x.shape}, "
            f"but returned shape {array.shape}"
        )
    if np.iscomplexobj(array) and not np.iscomplexobj(x):
        raise ValueError(f"{name} returned complex numbers for a real x; start from a complex x0")
    return np.array(array, dtype=np.result_type(x, np.float64), order="C").reshape(x.shape)
