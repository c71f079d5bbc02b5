"""`Recipe`: how a table's columns become a matrix of features, in training and in prediction."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import sparse

from thalweg.io.libsvm import SparseTable
from thalweg.io.limits import require_shape
from thalweg.io.messages import counted, listing, notice, quoted
from thalweg.io.table import Table
from thalweg.numerics.arrays import Array


@dataclass(frozen=True)
class Ingredient:
    """One column of the table: numbers with gaps set to `fill`, or text with its `levels`.

    Each level gives an indicator. `baseline` is a label that was seen but needs none.
    """

    column: str
    fill: float | None = None
    levels: Sequence[str] | None = None
    baseline: str | None = None

    @property
    def features(self) -> list[str]:
        if self.levels is None:
            return [self.column]
        return [f"{self.column}={level}" for level in self.levels]

    @property
    def labels(self) -> list[str]:
        return [*(self.levels or ()), *filter(None, [self.baseline])]

    def read(self, table: Table, j: int) -> Any:
        """The numbers or labels in column j of new data."""
        if self.levels is not None:
            return table.labels(j)
        values = table.numbers(j)
        if self.fill is None and (gaps := np.isnan(values)).any():
            raise ValueError(
                f"{table.where(gaps.argmax(), j)}: the value is missing, and a model fitted in "
                "Python has no mean to put there"
            )
        return values

    def build(self, values: Any) -> Array:
        """The block of features for this column's numbers or labels."""
        if self.levels is None:
            return np.where(np.isnan(values), self.fill or 0.0, values)[:, None]
        return self._level_codes(values)[:, None] == np.arange(len(self.levels))

    def _level_codes(self, labels: pd.Categorical) -> Array:
        exact = {label: k for k, label in enumerate(self.labels)}
        folded = {label.casefold(): k for label, k in exact.items()}
        found = [exact.get(label, folded.get(label.casefold(), -1)) for label in labels.categories]
        codes = np.array([*found, -1])[labels.codes]
        if unseen := [label for label, k in zip(labels.categories, found, strict=True) if k < 0]:
            rows = counted(int(np.sum((codes < 0) & (labels.codes >= 0))), "row")
            notice(
                f"column {quoted(self.column)} has labels not seen in training, in {rows}: "
                f"{listing(unseen)}; they set none of its indicators"
            )
        return codes


@dataclass(frozen=True)
class Recipe:
    """The columns that a model was trained on.

    Attributes
    ----------
    layout : str
        `"named"` for a table with a header, `"numbered"` for one without, or `"libsvm"`.
    columns : list of str
        Every column of the training table, used or not.
    """

    target: str
    ingredients: Sequence[Ingredient]
    layout: str
    columns: Sequence[str] = ()

    @property
    def features(self) -> list[str]:
        return [name for ingredient in self.ingredients for name in ingredient.features]

    @property
    def labels(self) -> set[str]:
        """Every label that was seen in a text column."""
        return {label for one in self.ingredients for label in one.labels}

    def as_plain(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> Self:
        ingredients = [Ingredient(**one) for one in plain["ingredients"]]
        return cls(plain["target"], ingredients, plain["layout"], plain["columns"])

    def rebuild(self, table: Table | SparseTable, used: Array) -> Array | sparse.csr_array:
        """The features of new rows. Only columns behind the `used` features have to be there."""
        if isinstance(table, SparseTable) != (self.layout == "libsvm"):
            kind = "a libsvm file" if self.layout == "libsvm" else "a table with columns"
            raise ValueError(f"the model was trained on {kind}, and needs the same to predict")
        if isinstance(table, SparseTable):
            return table.select(np.array([int(one.column) for one in self.ingredients]))
        ends = np.cumsum([len(one.features) for one in self.ingredients])
        needed = [block.any() for block in np.split(used, ends[:-1])]
        positions = self._positions(
            table, [o for o, n in zip(self.ingredients, needed, strict=True) if n]
        )
        values = {
            one.column: one.read(table, j)
            for one in self.ingredients
            if (j := positions.get(one.column)) is not None
        }
        return self.assemble(values, len(table))

    def assemble(self, values: dict[str, Any], n_rows: int) -> Array:
        """The matrix, from each column's numbers or labels; columns not given are left at 0."""
        require_shape(n_rows, len(self.features))
        matrix = np.zeros((n_rows, len(self.features)), order="F")
        start = 0
        for one in self.ingredients:
            end = start + len(one.features)
            if one.column in values:
                matrix[:, start:end] = one.build(values[one.column])
            start = end
        _report_gaps(values)
        return matrix

    def _positions(self, table: Table, needed: list[Ingredient]) -> dict[str, int]:
        if table.header is None:
            return self._positions_by_order(table, needed)
        found = {one.column: table.position(one.column) for one in needed}
        if absent := [column for column, j in found.items() if j is None]:
            hint = table.suggestion(absent[0])
            if self.layout == "numbered":
                hint = "it was trained on a file with no header, so give it one like that"
            raise ValueError(f"the model needs the missing column {listing(absent)}; {hint}")
        return {column: j for column, j in found.items() if j is not None}

    def _positions_by_order(self, table: Table, needed: list[Ingredient]) -> dict[str, int]:
        for order in (self.columns, [name for name in self.columns if name != self.target]):
            if len(order) == len(table.names):
                if self.layout == "named":
                    notice(f"the columns were taken in the order of training: {listing(order)}")
                positions = {name: j for j, name in enumerate(order)}
                return {one.column: positions[one.column] for one in needed}
        raise ValueError(
            f"the file has no header and {counted(len(table.names), 'column')}, but the model was "
            f"trained on {len(self.columns)}, counting the target; add a header"
        )


def _report_gaps(values: dict[str, Any]) -> None:
    gaps = {name: count for name, column in values.items() if (count := int(pd.isna(column).sum()))}
    if gaps:
        notice(
            f"{counted(sum(gaps.values()), 'missing value')} in {listing(list(gaps))}: a missing "
            "number takes its column's mean in training, and missing text sets no indicator"
        )
