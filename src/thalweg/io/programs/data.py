"""A program as its file states it, whatever the format."""

import hashlib
import json
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias

import numpy as np
from scipy import sparse

from thalweg.io.messages import listing, notice
from thalweg.numerics.arrays import Array

Sense: TypeAlias = Literal["minimize", "maximize"]


@dataclass(frozen=True, eq=False)
class Block:
    """Σ xᵢFᵢ − F₀ ⪰ 0. Row i of `matrices` is Fᵢ, flattened, or only its diagonal."""

    size: int
    is_diagonal: bool
    matrices: Any

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.size,) if self.is_diagonal else (self.size, self.size)


@dataclass(frozen=True, eq=False)
class ProgramData:
    """½xᵀQx + cᵀx + constant, with row_lower ≤ Ax ≤ row_upper, lower ≤ x ≤ upper and the blocks."""

    name: str
    sense: Sense
    variables: list[str]
    rows: list[str]
    Q: Any
    c: Array
    constant: float
    A: Any
    row_lower: Array
    row_upper: Array
    lower: Array
    upper: Array
    blocks: Sequence[Block] = ()

    def fingerprint(self) -> str:
        """A digest of the names and numbers. Solution files hold it, so it must never change."""
        shapes = [block.shape for block in self.blocks]
        digest = hashlib.sha256(
            json.dumps([self.sense, self.variables, self.rows, shapes]).encode()
        )
        arrays = [self.c, self.constant, self.row_lower, self.row_upper, self.lower, self.upper]
        for matrix in (self.Q, self.A, *(block.matrices for block in self.blocks)):
            arrays += [matrix.indptr, matrix.indices, matrix.data]
        for array in arrays:
            digest.update((np.asarray(array) + 0.0).astype("<f8").tobytes())  # −0 becomes 0.
        return f"sha256:{digest.hexdigest()}"


def sparse_matrix(values: Any, rows: Any, columns: Any, shape: tuple[int, int]) -> Any:
    """CSR in its one canonical form: sorted, with repeats summed and no stored zero."""
    indices = np.asarray(rows, dtype=np.int64), np.asarray(columns, dtype=np.int64)
    matrix = sparse.csr_array((np.asarray(values, dtype=float), indices), shape=shape)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix


def unused_name(name: str, taken: Collection[str]) -> str:
    while name in taken:
        name += "_"
    return name


def uncrossed(data: ProgramData) -> ProgramData:
    """The same program, where each upper limit that is below its lower one is a row of its own.

    Such a program is infeasible, and the proof needs a multiplier for each of the two limits.
    """
    columns, rows = data.lower > data.upper, data.row_lower > data.row_upper
    if not (columns.any() or rows.any()):
        return data
    names = [data.variables[j] for j in np.flatnonzero(columns)]
    names += [data.rows[i] for i in np.flatnonzero(rows)]
    notice(f"the lower limit of {listing(names)} is above the upper, so the program is infeasible")
    all_rows = dict.fromkeys(data.rows)
    for name in names:
        all_rows[unused_name(f"{name}.upper", all_rows)] = None
    identity = sparse.eye_array(len(columns), format="csr")
    return replace(
        data,
        rows=list(all_rows),
        A=sparse.vstack([data.A, identity[columns], data.A[rows]], format="csr"),
        row_lower=np.append(data.row_lower, np.full(len(names), -np.inf)),
        row_upper=np.concatenate(
            [np.where(rows, np.inf, data.row_upper), data.upper[columns], data.row_upper[rows]]
        ),
        upper=np.where(columns, np.inf, data.upper),
    )
