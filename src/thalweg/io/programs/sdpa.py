"""Semidefinite programs in SDPA's sparse format: minimise cᵀx subject to Σ xᵢFᵢ − F₀ ⪰ 0."""

import re
from collections.abc import Iterator
from itertools import takewhile
from typing import TypeAlias

import numpy as np

from thalweg.io.limits import MAX_CELLS, MAX_COLUMNS
from thalweg.io.messages import counted, quoted
from thalweg.io.programs.data import Block, ProgramData, sparse_matrix
from thalweg.io.programs.fields import (
    LineError,
    coefficient,
    coefficients,
    first_repeat,
    is_number,
    last_line,
    not_continuous,
    unsupported,
)
from thalweg.numerics.arrays import Array

_Records: TypeAlias = Iterator[tuple[int, list[str]]]
_PUNCTUATION = str.maketrans(",(){}=", "      ")
_WHOLE = re.compile(r"[+-]?[0-9]{1,15}(\.0*)?")
# Extensions of the format hide these in comments, where ignoring them would relax the program.
_EXTENSION = re.compile(r"^\*(INTEGER|RANK1)\*?\s*\n\*\s*(\d+)", re.MULTILINE)


def opens_as_sdpa(text: str) -> bool:
    _, fields = next(_records(text), (0, [""]))
    return bool(_WHOLE.fullmatch(fields[0])) and not any(map(is_number, fields[1:2]))


def read_sdpa(text: str) -> ProgramData:
    if extension := _EXTENSION.search(text):
        line = text.count("\n", 0, extension.end()) + 1
        if extension[1] == "INTEGER":
            raise not_continuous(line, f"x{extension[2]}", "integer")
        raise unsupported(line, "constraints on the rank")
    records, end = _records(text), last_line(text)
    n = _count(records, "the number of variables", end)
    n_blocks = _count(records, "the number of blocks", end)
    sizes = _sizes(_header(records, n_blocks, "the sizes of the blocks", end))
    c = np.array([coefficient(*entry) for entry in _header(records, n, "the costs", end)])
    indices, values, lines = _entries(records)
    _check_entries(indices, lines, n, sizes)
    # The format has no mark at its end, but matrices are written in order.
    if (last := indices[0].max(initial=0)) < n:
        raise LineError(end, f"the file ends before matrix {last + 1}, so it may be cut short")
    order = np.argsort(indices[1], kind="stable")
    groups = np.split(order, np.searchsorted(indices[1, order], np.arange(2, n_blocks + 1)))
    return ProgramData(
        name="",
        sense="minimize",
        variables=[f"x{i + 1}" for i in range(n)],
        rows=[],
        Q=sparse_matrix([], [], [], (n, n)),
        c=c,
        constant=0.0,
        A=sparse_matrix([], [], [], (0, n)),
        row_lower=np.empty(0),
        row_upper=np.empty(0),
        lower=np.full(n, -np.inf),
        upper=np.full(n, np.inf),
        blocks=[
            _block(int(size), n, indices[:, group], values[group])
            for size, group in zip(sizes, groups, strict=True)
        ],
    )


def _records(text: str) -> _Records:
    for line, content in enumerate(text.translate(_PUNCTUATION).split("\n"), 1):
        if (fields := content.split()) and fields[0][0] not in '*"':
            yield line, fields


def _header(records: _Records, count: int, what: str, end: int) -> list[tuple[str, int]]:
    """So many numbers, each with its line. Words may follow them, as in "3 = mDIM"."""
    found: list[tuple[str, int]] = []
    for line, fields in records:
        numbers = list(takewhile(is_number, fields))
        found += [(text, line) for text in numbers]
        if len(found) == count:
            return found
        if len(found) > count:
            raise LineError(line, f"expected {counted(count, 'number')} for {what}, not more")
        if len(numbers) < len(fields):
            raise LineError(line, f"expected {what}, not {quoted(fields[len(numbers)])}")
    raise LineError(end, f"the file ends before it has given {what}, so it may be cut short")


def _whole(text: str, line: int) -> int:
    if not _WHOLE.fullmatch(text):
        raise LineError(line, f"{quoted(text)} is not a whole number")
    return int(float(text))


def _count(records: _Records, what: str, end: int) -> int:
    ((text, line),) = _header(records, 1, what, end)
    if (count := _whole(text, line)) < 1:
        raise LineError(line, f"{what} must be at least 1, not {count}")
    return count


def _sizes(entries: list[tuple[str, int]]) -> Array:
    """The order of each block, negative for a diagonal one."""
    sizes, cells = [], 0
    for text, line in entries:
        if (size := _whole(text, line)) == 0:
            raise LineError(line, "a block cannot have size 0")
        cells += size * size if size > 0 else -size
        if cells > MAX_CELLS or -size > MAX_COLUMNS:
            raise LineError(line, f"a block of size {abs(size):,} makes the program too large")
        sizes.append(size)
    return np.array(sizes)


def _entries(records: _Records) -> tuple[Array, Array, list[int]]:
    """The matrix, block, row and column of each entry as four rows; the values; their lines."""
    indices: list[int] = []
    texts, lines = [], []
    for line, fields in records:
        if len(fields) < 5 or (len(fields) > 5 and fields[5][0] not in '*"'):
            raise LineError(line, "an entry needs a matrix, a block, a row, a column and a value")
        digits = "".join(fields[:4])
        is_plain = digits.isascii() and digits.isdecimal() and len(digits) < 19
        indices += map(int, fields[:4]) if is_plain else (_whole(one, line) for one in fields[:4])
        texts.append(fields[4])
        lines.append(line)
    return np.array(indices, np.int64).reshape(-1, 4).T, coefficients(texts, lines), lines


def _check_entries(indices: Array, lines: list[int], n: int, sizes: Array) -> None:
    def refuse(wrong: Array, fault: str) -> None:
        if wrong.any():
            raise LineError(lines[np.argmax(wrong)], fault)

    matrix, block, i, j = indices
    low, high = np.minimum(i, j), np.maximum(i, j)
    refuse((matrix < 0) | (matrix > n), f"the matrix must be one of 0 to {n}")
    refuse((block < 1) | (block > len(sizes)), f"the block must be one of 1 to {len(sizes)}")
    refuse((low < 1) | (high > np.abs(sizes[block - 1])), "the entry lies outside its block")
    refuse((low < high) & (sizes[block - 1] < 0), "the entry lies off a diagonal block's diagonal")
    if repeat := first_repeat(matrix, block, low, high):
        fault = f"the entry repeats that of line {lines[repeat[1]]}; list only one triangle, once"
        raise LineError(lines[repeat[0]], fault)


def _block(size: int, n: int, indices: Array, values: Array) -> Block:
    matrix, i, j = indices[0], indices[2] - 1, indices[3] - 1
    if size <= 1:
        return Block(abs(size), True, sparse_matrix(values, matrix, i, (n + 1, abs(size))))
    off = i != j
    places = np.r_[i * size + j, (j * size + i)[off]]
    entries = np.r_[values, values[off]], np.r_[matrix, matrix[off]], places
    return Block(size, False, sparse_matrix(*entries, (n + 1, size * size)))
