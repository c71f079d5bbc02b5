"""Python values as JSON and a list of arrays, and back, from a closed list of types.

JSON's own scalars stand for themselves. Anything else is `{tag: content}`, and a tag can only
call its entry in `_DECODERS`: a file never names code to import or run.
"""

import dataclasses
import datetime
import decimal
import inspect
import math
import uuid
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from thalweg.core.certificate import Certificate, Claim
from thalweg.numerics.arrays import Array

_SPLITTERS = (
    *("KFold", "StratifiedKFold", "GroupKFold", "StratifiedGroupKFold", "TimeSeriesSplit"),
    *("ShuffleSplit", "StratifiedShuffleSplit", "GroupShuffleSplit", "PredefinedSplit"),
    *("RepeatedKFold", "RepeatedStratifiedKFold"),
    *("LeaveOneOut", "LeavePOut", "LeaveOneGroupOut", "LeavePGroupsOut"),
)
_BIT_GENERATORS = {
    name: getattr(np.random, name) for name in ("MT19937", "PCG64", "PCG64DXSM", "Philox", "SFC64")
}
_SPARSE = {
    kind.__name__: kind
    for kind in (sparse.csr_array, sparse.csc_array, sparse.csr_matrix, sparse.csc_matrix)
}
_COLLECTIONS: dict[type, str] = {list: "list", tuple: "tuple", set: "set", frozenset: "frozenset"}
_AS_TEXT = {
    complex: "complex",
    decimal.Decimal: "decimal",
    uuid.UUID: "uuid",
    datetime.date: "date",
    datetime.datetime: "datetime",
    datetime.time: "time",
    pd.Timestamp: "timestamp",
    pd.Timedelta: "timedelta",
}


def encode(value: Any, arrays: list[Array]) -> Any:
    """JSON for the value. Its arrays are appended to `arrays`, and referred to by position."""
    kind = type(value)
    if value is None or kind in (bool, int, str) or (kind is float and math.isfinite(value)):
        return value
    if kind is float or kind in _AS_TEXT:
        return {_AS_TEXT.get(kind, "float"): str(value)}
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        arrays.append(value)
        return {"array": len(arrays) - 1}
    tag, parts = _take_apart(value)
    return {tag: [encode(part, arrays) for part in parts]}


def decode(node: Any, read_array: Callable[[int], Array]) -> Any:
    """The value that `encode` gave this JSON for."""
    if not isinstance(node, dict):
        return node
    ((tag, content),) = node.items()
    if tag == "array":
        return read_array(content)
    if tag not in _DECODERS:
        raise ValueError(f"unknown kind of value {tag!r}")
    if isinstance(content, str):
        return _DECODERS[tag](content)
    return _DECODERS[tag](*(decode(part, read_array) for part in content))


def _take_apart(value: Any) -> tuple[str, Any]:
    """A tag, and the simpler values from which its decoder builds this one."""
    if type(value) in _COLLECTIONS:
        return _COLLECTIONS[type(value)], value
    if sparse.issparse(value):
        matrix = value if type(value).__name__ in _SPARSE else sparse.csr_array(value)
        parts = (matrix.shape, matrix.data, matrix.indices, matrix.indptr)
        return "sparse", (type(matrix).__name__, *parts)
    if (name := type(value).__name__) in _SPLITTERS and type(value) is _splitter_class(name):
        known = vars(value) | getattr(value, "cvargs", {})
        return "splitter", (name, {k: known[k] for k in inspect.signature(type(value)).parameters})
    match value:
        case dict():
            return "dict", (part for pair in value.items() for part in pair)
        case np.ndarray():
            return "objects", (value.shape, *value.ravel().tolist())
        case np.generic():
            return _numpy_scalar(value)
        case pd.Series():
            return "series", (value.to_numpy(), value.index)
        case pd.Index():
            return "index", (value.to_numpy(),)
        case pd.Period():
            return "period", (value.ordinal, value.freqstr)
        case datetime.timedelta():
            return "duration", (value.days, value.seconds, value.microseconds)
        case bytes():
            return "bytes", (value.hex(),)
        case range():
            return "range", (value.start, value.stop, value.step)
        case Certificate():
            fields = {one.name: getattr(value, one.name) for one in dataclasses.fields(value)}
            return "certificate", (fields | {"claim": str(value.claim)},)
        case np.random.RandomState():
            return "random_state", (value.get_state(legacy=False),)
        case np.random.Generator():
            return "generator", (value.bit_generator.state,)
    raise TypeError(f"a {type(value).__name__} cannot be stored in a model file")


def _numpy_scalar(value: np.generic) -> tuple[str, Any]:
    # Dates have no faithful Python twin in every unit, so their count of ticks is stored.
    plain = value.astype(np.int64).item() if value.dtype.kind in "mM" else value.item()
    if isinstance(plain, np.generic):
        raise TypeError(f"a {type(value).__name__} cannot be stored in a model file")
    return "scalar", (value.dtype.str, plain)


def _objects(shape: tuple[int, ...], *items: Any) -> Array:
    return np.fromiter(items, dtype=object, count=len(items)).reshape(shape)


def _sparse(name: str, shape: tuple[int, int], *parts: Array) -> Any:
    matrix = _SPARSE[name](parts, shape=shape)
    matrix.check_format(full_check=True)
    return matrix


def _splitter_class(name: str) -> Any:
    from sklearn import model_selection

    if name not in _SPLITTERS:
        raise ValueError(f"unknown splitter {name!r}")
    return getattr(model_selection, name)


def _random_state(state: dict[str, Any]) -> np.random.RandomState:
    random = np.random.RandomState(_BIT_GENERATORS[state["bit_generator"]]())
    random.set_state(state)
    return random


def _generator(state: dict[str, Any]) -> np.random.Generator:
    bits = _BIT_GENERATORS[state["bit_generator"]]()
    bits.state = state
    return np.random.Generator(bits)


_DECODERS: dict[str, Callable[..., Any]] = {
    "float": float,
    "complex": complex,
    "decimal": decimal.Decimal,
    "uuid": uuid.UUID,
    "date": datetime.date.fromisoformat,
    "datetime": datetime.datetime.fromisoformat,
    "time": datetime.time.fromisoformat,
    "timestamp": pd.Timestamp,
    "timedelta": pd.Timedelta,
    "period": lambda ordinal, frequency: pd.Period(ordinal=ordinal, freq=frequency),
    "duration": datetime.timedelta,
    "bytes": bytes.fromhex,
    "range": range,
    "list": lambda *items: list(items),
    "tuple": lambda *items: items,
    "set": lambda *items: set(items),
    "frozenset": lambda *items: frozenset(items),
    "dict": lambda *items: dict(zip(items[::2], items[1::2], strict=True)),
    "scalar": lambda dtype, value: np.array(value, dtype=dtype)[()],
    "series": lambda values, index: pd.Series(values, index=index),
    "index": pd.Index,
    "objects": _objects,
    "sparse": _sparse,
    "splitter": lambda name, settings: _splitter_class(name)(**settings),
    "certificate": lambda fields: Certificate(**fields | {"claim": Claim(fields["claim"])}),
    "random_state": _random_state,
    "generator": _generator,
}
