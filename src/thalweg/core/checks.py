"""Checks of what users pass in. Each error names the argument."""

import math
from numbers import Integral, Real
from typing import Any, TypeVar

import numpy as np
from scipy import sparse

from thalweg.numerics.arrays import Array, Shape, all_finite

Choice = TypeVar("Choice")


def is_dask(value: Any) -> bool:
    """Whether this is a Dask array, DataFrame or Series. Dask is not imported."""
    return hasattr(type(value), "__dask_graph__") and hasattr(type(value), "npartitions")


def require_in_memory(value: Any, name: str, reason: str = "it is needed in memory here") -> None:
    """Refuse a Dask collection, which NumPy would silently gather in this process."""
    if is_dask(value):
        raise ValueError(
            f"{name} is a Dask collection, but {reason}. Call .compute() on it, if it fits in one "
            "process. thalweg.distributed has paths and losses for Dask arrays."
        )


def as_floats(value: Any, name: str) -> Array:
    """An array of real or complex floats. Single precision is kept; a copy is avoided."""
    if isinstance(value, np.ndarray) and value.dtype.char in "dfDF" and value.dtype.isnative:
        return np.asarray(value)
    if value is None:
        raise ValueError(f"{name} must be an array of numbers, not None")
    require_in_memory(value, name)
    try:
        array = np.asarray(value.toarray() if sparse.issparse(value) else value)
        if array.dtype.char in "dfDF" and array.dtype.isnative:
            return array
        return array.astype(np.complex128 if array.dtype.kind == "c" else np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be an array of numbers: {error}") from None


def as_finite(value: Any, name: str, *, ndim: int | None = None, real: bool = False) -> Array:
    """A double-precision array with no NaN or infinity. A copy is avoided."""
    array = as_floats(value, name)
    if ndim is not None and array.ndim != ndim:
        raise ValueError(f"{name} must have {ndim} dimension(s), but has shape {array.shape}")
    if real and np.iscomplexobj(array):
        raise ValueError(f"{name} must be real, not complex")
    require_finite(array, name)
    return array.astype(np.result_type(array, np.float64), copy=False)


def require_finite(array: Any, name: str) -> None:
    """Refuse a dense or sparse array that holds NaN or infinity, saying where."""
    if sparse.issparse(array):
        if all_finite(array.data):
            return
        entries = array.tocoo()
        first = np.argmin(np.isfinite(entries.data))
        index, bad = tuple(axis[first] for axis in entries.coords), entries.data[first]
    elif all_finite(array):
        return
    else:
        index = np.unravel_index(np.argmin(np.isfinite(array)), array.shape)
        bad = array[index]
    what = "NaN" if np.isnan(bad) else "infinity"
    if len(index) == 2:
        raise ValueError(f"{name} contains {what} at row {index[0]}, column {index[1]}")
    where = f" at index {', '.join(map(str, index))}" if index else ""
    raise ValueError(f"{name} contains {what}{where}")


def as_point(x: Any, owner: object, shape: Shape | None, *, real: bool) -> Array:
    """The argument of a function or set, as floats of the shape that its owner takes."""
    point = as_floats(x, "x")
    if shape is not None and point.shape != shape:
        raise ValueError(f"{owner!r} takes x of shape {shape}, but x has shape {point.shape}")
    if real and point.dtype.kind == "c":
        raise ValueError(f"{owner!r} takes real x, not complex")
    return point


def as_number(value: Any, name: str, *, infinite: bool = False) -> float:
    """A real number, finite unless `infinite` allows otherwise."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if not isinstance(value, Real) or math.isnan(value):
        raise ValueError(f"{name} must be a real number, not {value!r}")
    if math.isinf(value) and not infinite:
        raise ValueError(f"{name} must be finite, not {value}")
    return float(value)


def as_positive(value: Any, name: str, *, infinite: bool = False) -> float:
    """A real number above 0."""
    if (number := as_number(value, name, infinite=infinite)) <= 0:
        raise ValueError(f"{name} must be positive, not {value}")
    return number


def as_non_negative(value: Any, name: str, *, infinite: bool = False) -> float:
    """A real number that is 0 or more."""
    if (number := as_number(value, name, infinite=infinite)) < 0:
        raise ValueError(f"{name} must be non-negative, not {value}")
    return number


def as_count(value: Any, name: str, *, minimum: int = 0) -> int:
    """A whole number that is at least `minimum`; a float such as 1e4 will do."""
    whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not whole or int(value) < minimum:
        raise ValueError(f"{name} must be a whole number of at least {minimum}, not {value!r}")
    return int(value)


def as_choice(value: Choice, name: str, choices: tuple[Any, ...]) -> Choice:
    """One of a few allowed values."""
    if isinstance(value, np.ndarray) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")
    return value


def as_partition(groups: Any, name: str, *, size: int | None = None) -> list[Array]:
    """Disjoint lists of indices, which must cover `range(size)` when a size is given."""
    try:
        parts = [np.asarray(list(group)) for group in groups]
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be a list of index lists, such as [[0, 1], [2]]") from None
    if not parts or any(p.ndim != 1 or not p.size or p.dtype.kind not in "iu" for p in parts):
        raise ValueError(f"{name} must be a non-empty list of non-empty lists of integers")
    indices = np.sort(np.concatenate(parts, dtype=np.intp, casting="unsafe"))
    if indices[0] < 0:
        raise ValueError(f"{name} hold the negative index {indices[0]}")
    if (repeated := indices[1:][indices[1:] == indices[:-1]]).size:
        raise ValueError(f"{name} overlap: index {repeated[0]} appears more than once")
    if size is not None and indices[-1] >= size:
        raise ValueError(f"{name} hold index {indices[-1]}, but there are only {size} entries")
    if size is not None and indices.size < size:
        missing = np.setdiff1d(np.arange(size), indices)[0]
        raise ValueError(f"{name} leave a gap: index {missing} is in none of them")
    return [part.astype(np.intp, copy=False) for part in parts]


def common_shape(members: Any) -> Shape | None:
    """The shape on which functions or sets agree, or None when none of them knows it."""
    shaped = sorted((m for m in members if m.shape is not None), key=lambda m: -len(m.shape))
    for other in shaped[1:]:
        shape = shaped[0].shape
        # A term behind a matrix takes a vector, its reshapings, or one such vector to a column.
        fits = len(other.shape) == 1 and other.shape[0] in (shape[0], math.prod(shape))
        if other.shape != shape and not fits:
            raise ValueError(
                f"{shaped[0]!r} takes x of shape {shape}, but {other!r} takes shape {other.shape}"
            )
    return shaped[0].shape if shaped else None
