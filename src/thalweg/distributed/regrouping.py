"""Shuffling the entries of a sparse matrix into blocks of whole rows, or of whole columns."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from thalweg.distributed.blocks import Blocks, thread_total
from thalweg.models.completion.rows import Rows
from thalweg.numerics.arrays import Array

_SMALLEST_BLOCK, _LARGEST_BLOCK = 2_000, 4_000_000  # Entries.
_WORTH_A_TASK = 100_000  # A pass over fewer is quicker than the scheduler, so two blocks will do.


class Entries(NamedTuple):
    """Some entries of a sparse matrix, in any order."""

    rows: Array
    columns: Array
    values: Array


def regrouped(entries: Blocks, shape: tuple[int, int]) -> Iterator[Blocks]:
    """Blocks of the matrix's `Rows`, and then of its transpose's. Repeated entries are merged."""
    for side, counts in enumerate(entries.map(_counts, shape=shape).sum()):
        edges = _even_edges(counts)
        pieces = entries.map(_cut, side=side, edges=edges).exchange(len(edges) - 1, _joined)
        yield pieces.map(_grouped, Blocks.of(np.diff(edges).tolist()), n_columns=shape[1 - side])


def _counts(entries: Entries, shape: tuple[int, int]) -> list[Array]:
    return [np.bincount(entries[side], minlength=shape[side]) for side in (0, 1)]


def _even_edges(counts: Array) -> Array:
    """Ranges of rows with equal numbers of entries: one for each thread, if their size allows."""
    ends, threads = np.append(0, np.cumsum(counts)), thread_total()
    rounds = math.ceil(ends[-1] / (threads * _LARGEST_BLOCK))
    most = min(ends[-1] // _SMALLEST_BLOCK, max(2, ends[-1] // _WORTH_A_TASK))
    count = max(1, min(threads * rounds, most))
    inner = np.searchsorted(ends, np.linspace(0, ends[-1], count + 1)[1:-1])
    return np.unique([0, *inner, len(counts)])


def _cut(entries: Entries, side: int, edges: Array) -> list[Entries]:
    """The entries for each block of one side, with rows that count from the block's first."""
    owner_of = np.repeat(np.arange(len(edges) - 1), np.diff(edges))
    rows, columns = entries[side], entries[1 - side]
    owners = owner_of.astype(np.min_scalar_type(len(edges)))[rows]
    stops = np.cumsum(np.bincount(owners, minlength=len(edges) - 1))[:-1]
    groups = np.split(np.argsort(owners, kind="stable"), stops)
    return [
        Entries(rows[group] - np.uint32(first), columns[group], entries.values[group])
        for first, group in zip(edges[:-1], groups, strict=True)
    ]


def _joined(*pieces: Entries) -> Entries:
    return Entries(*map(np.concatenate, zip(*pieces, strict=True)))


def _grouped(entries: Entries, n_rows: int, n_columns: int) -> Rows:
    rows = Rows.from_entries(*entries, (n_rows, n_columns))
    return rows.merged() if rows.has_repeats() else rows
