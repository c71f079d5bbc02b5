"""Arrays of any shape, real or complex, seen as points of a real inner-product space."""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Shape: TypeAlias = tuple[int, ...]

EPSILON = float(np.finfo(np.float64).eps)
LONGEST_STEP = 1e200  # For a step that is the inverse of a slope which may have underflowed.
_SMALL = 10_000


def inner(x: Array, y: Array) -> float:
    """The inner product Re Σ conj(xᵢ)·yᵢ."""
    return float(np.vdot(x, y).real)


def norm(x: Array) -> float:
    """The Euclidean norm of all the entries, safe from overflow and underflow."""
    squared = inner(x, x)
    if 1e-30 < squared < 1e30:
        return math.sqrt(squared)
    largest = max_abs(x)
    if not 0 < largest < math.inf:
        return largest
    unit = x / largest
    return largest * math.sqrt(inner(unit, unit))


def max_abs(x: Array) -> float:
    """The largest magnitude among the entries; 0 when there are none."""
    return float(np.abs(x).max(initial=0.0))


def precision(x: Array) -> float:
    """The machine epsilon of the array's type."""
    return float(np.finfo(x.dtype).eps) if x.dtype.kind in "fc" else EPSILON


def all_finite(x: Array) -> bool:
    """Whether no entry is NaN or infinite."""
    if np.size(x) < _SMALL:
        return bool(np.isfinite(x).all())
    with np.errstate(over="ignore", invalid="ignore"):
        # A finite sum settles it without a temporary as large as x.
        return bool(np.isfinite(np.sum(x)) or np.isfinite(x).all())


def random_like(x: Array, rng: np.random.Generator) -> Array:
    """Standard Gaussian entries in the shape of x, complex if x is."""
    sample: Array = rng.standard_normal(x.shape)
    return sample + 1j * rng.standard_normal(x.shape) if np.iscomplexobj(x) else sample


def to_real(x: Array) -> Array:
    """The point as a flat real vector; a complex entry becomes two neighbours."""
    flat = np.ascontiguousarray(x).ravel()
    return flat.view(flat.real.dtype)


def from_real(vector: Array, like: Array) -> Array:
    """Undo `to_real`, for a point with the shape and field of `like`."""
    if np.iscomplexobj(like):
        vector = np.ascontiguousarray(vector, dtype=np.float64).view(np.complex128)
    return vector.reshape(like.shape)
