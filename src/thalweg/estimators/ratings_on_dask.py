"""Reading (user, item) pairs and their ratings from Dask collections."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from thalweg.distributed.blocks import Blocks
from thalweg.distributed.detection import import_dask, is_dask_table
from thalweg.distributed.rated_pairs import RatedPairs
from thalweg.distributed.ratings import SpreadRatings
from thalweg.distributed.regrouping import Entries
from thalweg.distributed.samples import as_row_blocks, cut_rows
from thalweg.estimators.rating_tables import as_ratings, encode, id_columns, look_up
from thalweg.models.completion.ratings import Ratings
from thalweg.numerics.arrays import Array

_MOST_SAVED = 50_000_000  # Rated pairs, of five bytes each.


def read_dask_ratings(X: Any, y: Any) -> tuple[Ratings, Array, Array, int]:
    """As `read_ratings`, but only the distinct ids and their counts come to this process."""
    if y is None:
        raise ValueError("fit requires y to be passed, but the target y is None")
    pieces = X.to_delayed() if is_dask_table(X) else as_row_blocks(X).to_delayed().ravel()
    pairs = Blocks(pieces).map(id_columns).persist()
    heights = np.array(pairs.map(_height).gather())
    if not heights.any():
        raise ValueError("X and y are empty: at least one rating is needed")
    pairs = Blocks(part for part, height in zip(pairs.parts, heights, strict=True) if height)
    edges = np.append(0, np.cumsum(heights[heights > 0]))
    firsts, values = Blocks.of(edges[:-1].tolist()), cut_rows(y, edges, "y")
    distinct = pairs.map(_distinct, firsts).merged(_merge_distinct).persist()
    ((users, items),) = distinct.gather()
    entries = pairs.map(_entries, values, firsts, Blocks(distinct.parts * len(pairs))).persist()
    ratings = SpreadRatings.from_blocks(entries, (len(users), len(items)))
    return ratings, users, items, int(edges[-1])


@contextmanager
def sending_factors() -> Iterator[None]:
    """Turn off Dask's advice against large graphs, which a user could not follow.

    The factors go in the graph once for each round trip. That is about as quick as scattering them,
    and unlike scattered data they can be sent again when a worker is lost.
    """
    with import_dask().config.set({"distributed.admin.large-graph-warning-threshold": "1 TB"}):
        yield


def fetched_for_saving(rated: RatedPairs) -> sparse.csr_array | None:
    """The pairs from the workers, or None, with a warning, if they are too many or are gone."""
    if rated.nnz > _MOST_SAVED:
        reason = (
            f"There are over {_MOST_SAVED:,} rated pairs; "
            "to keep them, first set model.rated_ = model.rated_.compute()"
        )
    else:
        try:
            return rated.compute()
        except RuntimeError as error:
            reason = str(error)
    warnings.warn(f"The saved model will predict, but cannot recommend. {reason}", stacklevel=4)
    return None


def predict_lazily(model: Any, X: Any) -> Any:
    """A Dask array of `model.predict` on each block."""
    if is_dask_table(X):
        return X.map_partitions(_Predictor(model), meta=np.empty(0))
    return as_row_blocks(X).map_blocks(_Predictor(model), drop_axis=1, meta=np.empty(0))


class _Predictor:
    """What a model needs to predict, which a later fit leaves as it is."""

    def __init__(self, model: Any) -> None:
        self._model = type(model)()
        vars(self._model).update(vars(model), rated_=None, certificate_=None)

    def __call__(self, pairs: Any) -> Array:
        return self._model.predict(pairs) if len(pairs) else np.empty(0)


def _height(pairs: tuple[Array, Array]) -> int:
    return len(pairs[0])


def _distinct(pairs: tuple[Array, Array], first_row: int) -> list[Array]:
    return [
        encode(ids, what, first_row)[1] for ids, what in zip(pairs, ("user", "item"), strict=True)
    ]


def _merge_distinct(first: list[Array], second: list[Array]) -> list[Array]:
    return [pd.unique(np.concatenate(both)) for both in zip(first, second, strict=True)]


def _entries(pairs: tuple[Array, Array], y: Array, first_row: int, known: list[Array]) -> Entries:
    users, items = (look_up(*side).astype(np.uint32) for side in zip(known, pairs, strict=True))
    return Entries(users, items, as_ratings(y, len(y), first_row))
