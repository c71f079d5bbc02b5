"""`Table`: named columns, read as numbers or as labels on request."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from thalweg.io import cells, identifiers
from thalweg.io.messages import listing, notice, quoted
from thalweg.io.options import ReadOptions
from thalweg.numerics.arrays import Array


@dataclass(frozen=True, eq=False)
class Table:
    """The content of a file.

    Attributes
    ----------
    header : sequence of str or None
        The names as written; None when the file has none.
    columns : list of arrays
        Numbers where the column was plainly numbers, and otherwise strings.
    lines : array of int
        Where each row stands in the file, counted in `line_word`s from 1.
    written : callable
        From column indices to arrays of strings: the cells as the file has them.
    decimal : str or None
        The decimal mark of the file as a whole, when that is evident.
    index_names : sequence of str
        The columns that the file itself declares to be row names.
    """

    header: Sequence[str] | None
    columns: list[Array]
    lines: Array
    written: Callable[[Sequence[int]], list[Array]]
    decimal: str | None
    options: ReadOptions
    line_word: str = "line"
    index_names: Sequence[str] = ()

    def __len__(self) -> int:
        return len(self.lines)

    @cached_property
    def names(self) -> list[str]:
        """A different name for each column. One without a name is called by its position."""
        if self.header is None:
            return [str(j + 1) for j in range(len(self.columns))]
        names: dict[str, None] = {}
        for j, written in enumerate(self.header):
            name = cells.tidy(written) or f"column {j + 1}"
            while name in names:
                name = f"{name} (column {j + 1})"
            names[name] = None
        return list(names)

    def position(self, name: str) -> int | None:
        """The column of this name; spacing and letter case count only to tell two apart."""
        matches = self._by_key.get(cells.name_key(name), [])
        exact = [j for j in matches if self.names[j] == cells.tidy(name)]
        if len(exact or matches) > 1:
            alike = listing([self.names[j] for j in matches])
            raise ValueError(f"the column {quoted(name)} could be any of {alike}")
        return next(iter(exact or matches), None)

    def find(self, name: str) -> int:
        """The one column that a user means, or an error that offers the nearest names."""
        if (j := self.position(name)) is None:
            raise ValueError(f"there is no column {quoted(name)}; {self.suggestion(name)}")
        if self.header and self.header[j] and self.header.count(self.header[j]) > 1:
            raise ValueError(f"more than one column is called {quoted(name)}; rename the others")
        return j

    def suggestion(self, name: str) -> str:
        if self.header is None:
            return (
                f"no header was found, so the columns are called 1 to {len(self.names)} "
                "(--header takes the first row as names)"
            )
        if name.isdecimal() and 0 < int(name) <= len(self.names):
            return (
                f"column {name} is called {quoted(self.names[int(name) - 1])} "
                "(--no-header takes the first row as data, and numbers the columns)"
            )
        nearest = get_close_matches(cells.name_key(name), self._by_key)
        if not nearest:
            return f"the columns are {listing(self.names, most=12)}"
        return (
            f"did you mean {' or '.join(quoted(self.names[self._by_key[k][0]]) for k in nearest)}?"
        )

    def holds_row_names(self, j: int) -> bool:
        """Whether the column is headed as R or pandas heads row names. Blanks count if first."""
        if self.header is None:
            return False
        if not (name := self.header[j]):
            return not any(self.header[:j])
        return name in self.index_names or identifiers.is_row_names_heading(name)

    def where(self, row: Any, j: int) -> str:
        return f"{self.line_word} {self.lines[row]}, column {quoted(self.names[j])}"

    def labels(self, j: int, missing: Sequence[str] = cells.MISSING_TEXT) -> pd.Categorical:
        """The column as text, in sorted categories."""
        column = self.columns[j] if self.columns[j].dtype.kind != "f" else self.written([j])[0]
        codes, distinct = pd.factorize(column)
        texts = [cells.as_label(str(cell)) for cell in distinct.tolist()]
        categories = pd.Index(sorted({*texts} - {*missing, *self.options.missing}), dtype=object)
        return pd.Categorical.from_codes(categories.get_indexer(texts)[codes], categories)

    def is_numeric(self, j: int) -> bool:
        """Whether numbers are at least half of the filled cells, or of many different values."""
        if self.columns[j].dtype != object:
            return True
        counts = Counter(self.columns[j].tolist())
        filled = {cell: count for cell, count in counts.items() if not self._is_gap(cell)}
        numbers = [count for cell, count in filled.items() if cells.is_number(cell)]
        return 2 * sum(numbers) >= sum(filled.values()) or 2 * len(numbers) >= max(len(filled), 10)

    def numbers(self, j: int, advice: str = "") -> Array:
        """The column as finite floats, with NaN for gaps. `advice` ends the error for a word."""
        column = self.columns[j]
        values = self._parse(j, advice) if column.dtype == object else column.astype(np.float64)
        if (infinite := np.isinf(values)).any():
            raise ValueError(f"{self.where(infinite.argmax(), j)}: the value is infinite")
        marks = [cells.rough_value(mark) for mark in self.options.missing]
        values[np.isin(values, marks)] = np.nan  # However the file writes that number.
        return values

    @cached_property
    def _by_key(self) -> dict[str, list[int]]:
        positions: dict[str, list[int]] = {}
        for j, name in enumerate(self.names):
            positions.setdefault(cells.name_key(name), []).append(j)
        return positions

    def _is_gap(self, cell: str) -> bool:
        return cells.is_gap(cell) or cell.strip() in self.options.missing

    def _parse(self, j: int, advice: str) -> Array:
        codes, distinct = pd.factorize(self.columns[j])
        filled = {k: cells.split_unit(c) for k, c in enumerate(distinct) if not self._is_gap(c)}
        marks = {k: cells.decimal_marks(digits) for k, (digits, _) in filled.items()}
        decimal = self.options.decimal or self._column_mark(set(marks.values()))
        unit = next((unit for _, unit in filled.values()), "")
        values = np.full(len(distinct), np.nan)
        for k, (digits, own_unit) in filled.items():
            if not marks[k]:
                fault = f"is not a number; correct it, or use --missing if it marks a gap{advice}"
            elif own_unit != unit:
                fault = f"is not in the unit of the cells above it ({unit or 'none'}){advice}"
            elif decimal is None and ("." in digits or "," in digits):
                fault = (
                    "may have a decimal mark or a thousands mark; use --decimal . or --decimal ,"
                )
            elif decimal is not None and decimal not in marks[k]:
                fault = f"is not a number with the decimal mark '{decimal}'; see --decimal"
            else:
                values[k] = cells.to_float(digits, decimal or ".")
                continue
            raise ValueError(
                f"{self.where(np.argmax(codes == k), j)}: {quoted(distinct[k])} {fault}"
            )
        if unit:
            notice(f"column {quoted(self.names[j])} was read without its unit {quoted(unit)}")
        return values[codes]

    def _column_mark(self, marks: set[str]) -> str | None:
        """The column's own evidence comes before that of the file."""
        evident = marks & {".", ","}
        if len(evident) == 1:
            return evident.pop()
        return self.decimal or ("." if evident else None)
