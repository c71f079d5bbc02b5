"""Strict JSON, and arrays from its objects and lists."""

import json
import math
import sys
from collections import Counter
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from thalweg.io.messages import listing, quoted
from thalweg.io.programs.fields import LineError
from thalweg.numerics.arrays import Array


def parse_json(text: str) -> Any:
    try:
        return json.loads(text.rstrip(), object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        fault = f"{error.msg.removesuffix(' at')} at column {error.colno}"
        raise LineError(error.lineno, f"this is not JSON, or is cut short ({fault})") from None
    except RecursionError:
        raise ValueError("the JSON is nested too deeply to be a solution") from None


def as_number(value: Any, what: str) -> float:
    if type(value) not in (int, float) or not abs(value) <= sys.float_info.max:
        raise ValueError(f"{what} must be a finite number, not {_shown(value)}")
    return float(value)


def as_object(value: Any, what: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise ValueError(f"{what} must be an object of names and values, not {_shown(value)}")
    return value


def require_names(
    given: Collection[str], names: Sequence[str], what: str, optional: Collection[str] = ()
) -> None:
    known, faults = set(names), []
    if unknown := [name for name in given if name not in known]:
        faults.append(f"has {listing(unknown)}, which the program does not")
    if missing := [name for name in names if name not in given and name not in optional]:
        faults.append(f"lacks {listing(missing)}")
    if faults:
        raise ValueError(f"{what} {', and '.join(faults)}; is this a solution of another program?")


def as_vector(value: Any, names: Sequence[str], what: str, optional: Collection[str] = ()) -> Array:
    """The numbers of an object, in the order of the names. An optional one is 0 by default."""
    entries = as_object(value, what)
    require_names(entries, names, what, optional)
    for name, entry in entries.items():
        if type(entry) is not float or not math.isfinite(entry):
            as_number(entry, f"{quoted(name)} in {what}")
    return np.array([entries.get(name, 0.0) for name in names], dtype=float)


def as_matrix(value: Any, size: int, what: str) -> Array:
    rows = value if isinstance(value, list) else []
    if len(rows) != size or any(not isinstance(row, list) or len(row) != size for row in rows):
        raise ValueError(f"{what} must be a {size} × {size} matrix, as a list of rows")
    return np.array([[as_number(entry, f"each entry of {what}") for entry in row] for row in rows])


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(content := dict(pairs)) < len(pairs):
        ((name, _),) = Counter(name for name, _ in pairs).most_common(1)
        raise ValueError(f"the name {quoted(name)} is repeated")
    return content


def _shown(value: Any) -> str:
    if isinstance(value, list | dict):
        return "a list" if isinstance(value, list) else "an object"
    return f"the text {quoted(value)}" if isinstance(value, str) else json.dumps(value)[:30]
