"""Whether the first row of a table holds names or data."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from thalweg.io import cells
from thalweg.io.messages import listing, notice
from thalweg.io.options import ReadOptions
from thalweg.io.records import Record, Row

_FEWEST_TO_COMPARE, _MOST_TO_COMPARE = 5, 50


@dataclass(frozen=True)
class Clues:
    """What is known about a table before its first row is judged.

    Attributes
    ----------
    numeric : list of bool
        The columns that seem to hold numbers.
    names : set of str
        The expected names that single out a row: no mere positions, and none that is a value too.
    by_position : bool
        Whether the caller asks for columns by their position only.
    """

    numeric: list[bool]
    names: Collection[str]
    by_position: bool
    options: ReadOptions

    @classmethod
    def gather(cls, sample: list[Record], numeric: list[bool], options: ReadOptions) -> Self:
        expected = {cells.name_key(name) for name in options.expected_names}
        rows = {tuple(row) for _, row in sample} if expected else set()
        counts = Counter(name for row in rows for name in expected & {*map(cells.name_key, row)})
        positions = {str(j + 1) for j in range(len(numeric) + 1)}  # The target may be absent.
        names = {name for name, count in counts.items() if count == 1} - positions
        return cls(numeric, names, bool(expected) and expected <= positions, options)

    def are_named_in(self, row: Row) -> bool:
        return any(cells.name_key(cell) in self.names for cell in row)


def is_header(first: Record, below: list[Row], clues: Clues) -> bool:
    """Weigh the evidence. A guess gets a notice, and a true ambiguity raises."""
    row, numeric = first.cells[: len(clues.numeric)], clues.numeric
    if clues.are_named_in(row):
        return True
    words = [
        j for j, cell in enumerate(row) if cells.is_word(cell) and cell not in clues.options.missing
    ]
    others = [other for other in below if other != first.cells and len(other) >= len(row)]
    # A word above numbers speaks for a header; one that comes back as a value speaks against.
    in_favour = sum(numeric[j] for j in words)
    against = sum(any(other[j] == row[j] for other in others) for j in words if not numeric[j])
    if in_favour or against:
        return in_favour > against or (in_favour == against and not cells.has_numbers(row))
    is_known = any(cells.tidy(cell) in clues.options.expected_values for cell in row)
    if _counts_from_zero(row):
        verdict = _is_pandas_header(row, others, is_known=is_known)
    elif is_known:
        return False
    elif len(words) == sum(map(bool, row)):
        verdict = not clues.by_position
    else:
        verdict = _numbers_are_names(row, others)
    if verdict is not False and clues.options.header is None:
        _report_doubt(first, is_likely=bool(verdict))
    return bool(verdict)


def _report_doubt(first: Record, *, is_likely: bool) -> None:
    line = f"line {first.line} ({listing(first.cells, most=3)})"
    if not is_likely:
        raise ValueError(f"{line} may hold names or data; say which with --header or --no-header")
    notice(f"{line} was taken as the header; if it is data, use --no-header")


def _counts_from_zero(row: Row) -> bool:
    """pandas numbers the columns from 0 when they have no names."""
    names = row if row[0] else row[1:]
    return len(names) > 1 and names == [str(j) for j in range(len(names))]


def _is_pandas_header(row: Row, below: list[Row], *, is_known: bool) -> bool | None:
    """0, 1, 2 may also be a user, an item and a rating. None when nothing tells."""
    columns = [{other[j] for other in below} for j in range(len(row))]
    if len(row) > 3 or not all(any(map(str.isdecimal, column)) for column in columns if column):
        return True
    return False if is_known or all(map(set.__contains__, columns, row)) else None


def _numbers_are_names(row: Row, below: list[Row]) -> bool | None:
    """Years and wavelengths run in order, unlike the rows below. None when nothing tells."""
    where = [j for j, cell in enumerate(row) if cells.is_number(cell)][-_MOST_TO_COMPARE:]
    first = _values(row, where)
    if len({*first}) < max(len(where), 2) or not below:
        return False
    rest = np.ma.masked_invalid([_values(other, where) for other in below])
    if len(where) >= _FEWEST_TO_COMPARE and _is_even(first) and not any(map(_is_even, rest.data)):
        return True
    if len(below) < _FEWEST_TO_COMPARE or not _stands_apart(first, rest):
        return False
    return True if len(where) > 2 and abs(np.sign(np.diff(first)).sum()) == len(where) - 1 else None


def _values(row: Row, where: Sequence[int]) -> list[float]:
    return [cells.rough_value(row[j]) for j in where]


def _is_even(values: Sequence[float]) -> bool:
    steps = np.diff(values)
    return bool(steps[0]) and np.allclose(steps, steps[0], rtol=1e-6, atol=0)


def _stands_apart(first: Sequence[float], rest: np.ma.MaskedArray) -> bool:
    """Whether each value is far outside its column's range, or the only whole number in it."""
    low, high = rest.min(axis=0), rest.max(axis=0)
    is_far = (first < low - (high - low)) | (first > high + (high - low))
    is_only_whole = (np.mod(first, 1) == 0) & (rest % 1 != 0).all(axis=0)
    return bool(np.ma.filled(is_far | is_only_whole, True).all())
