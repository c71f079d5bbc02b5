"""Reading a table of (user, item) pairs and their ratings. Errors name the row."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.utils.validation import column_or_1d

from thalweg.core.checks import require_in_memory
from thalweg.models.completion.ratings import Ratings
from thalweg.numerics.arrays import Array, all_finite


def id_columns(X: Any) -> tuple[Array, Array]:
    """The two columns of X, each in its own type."""
    if sparse.issparse(X):
        raise TypeError("X must be two dense columns of ids, not a sparse matrix")
    if hasattr(X, "columns"):
        table = X
    else:  # A list may mix numbers with text, and must not be turned into text.
        table = np.asarray(X) if hasattr(X, "__array__") else np.array(X, dtype=object)
    if len(table.shape) != 2 or table.shape[1] != 2:
        raise ValueError(
            f"X must have two columns, of user ids and of item ids, but has shape {table.shape}. "
            "Reshape your data to one (user, item) pair a row."
        )
    users, items = (
        np.asarray(table.iloc[:, k] if hasattr(table, "iloc") else table[:, k]) for k in (0, 1)
    )
    if np.iscomplexobj(users) or np.iscomplexobj(items):
        raise ValueError("Complex data not supported: X must hold ids")
    return users, items


def encode(ids: Array, what: str, first_row: int = 0) -> tuple[Array, Array]:
    """A code for each id, and the distinct ids in the order in which they first appear."""
    try:
        codes, distinct = pd.factorize(ids)
    except TypeError as error:
        raise TypeError(
            f"A {what} id in the X argument must be a string, a number or another hashable: {error}"
        ) from None
    if codes.min() < 0:
        row = first_row + codes.argmin()
        raise ValueError(f"X has a missing {what} id (NaN or None) at row {row}")
    return codes.astype(np.uint32), _integers_unboxed(distinct)


def look_up(known: Array, ids: Array) -> Array:
    """The position of each id among the known ones, or −1. The text "7" is not the number 7."""
    ids = _integers_unboxed(ids)
    if known.dtype.kind != ids.dtype.kind:
        known, ids = (pd.Series(side).to_numpy(object) for side in (known, ids))
    index, wanted = (
        pd.Index(side, dtype=object if side.dtype.kind in "OUS" else None, tupleize_cols=False)
        for side in (known, ids)
    )
    return np.asarray(index.get_indexer(wanted))


def read_ratings(X: Any, y: Any) -> tuple[Ratings, Array, Array, int]:
    """The ratings, the user ids and the item ids in order of appearance, and the rows of X."""
    require_in_memory(y, "y")
    user_ids, item_ids = id_columns(X)
    values = as_ratings(y, len(user_ids))
    (users, user_ids), (items, item_ids) = encode(user_ids, "user"), encode(item_ids, "item")
    ratings = Ratings.from_entries(users, items, values, (len(user_ids), len(item_ids)))
    return ratings, user_ids, item_ids, len(values)


def as_ratings(y: Any, size: int, first_row: int = 0) -> Array:
    """Finite floats, one for each row of X."""
    if y is None:
        raise ValueError("fit requires y to be passed, but the target y is None")
    column = np.asarray(y) if hasattr(y, "__array__") else np.array(y, dtype=object)
    if column.ndim != 1:
        column = column_or_1d(column, warn=True)
    if len(column) != size:
        raise ValueError(f"X and y have inconsistent numbers of rows: {size} and {len(column)}")
    if size == 0:
        raise ValueError("X and y are empty: at least one rating is needed")
    if column.dtype.kind not in "biufOUS":
        raise ValueError(f"y must hold real numbers, not {column.dtype}")
    numbers = column if column.dtype.kind in "biuf" else pd.to_numeric(column, errors="coerce")
    values = np.ascontiguousarray(numbers, dtype=np.float64)
    if not all_finite(values):
        row = int(np.argmin(np.isfinite(values)))
        found = column[row : row + 1].tolist()[0]
        raise ValueError(
            f"The rating in y at row {first_row + row} is {found!r}; "
            "it must be a number, not text, NaN or inf"
        )
    return values


def _integers_unboxed(ids: Array) -> Array:
    """Python integers as an array of them, which is quicker to search; other ids as they are."""
    if ids.dtype == object and (tidy := pd.Series(ids).infer_objects()).dtype.kind == "i":
        return np.asarray(tidy)
    return ids
