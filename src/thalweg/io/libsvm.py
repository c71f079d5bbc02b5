"""The libsvm format: a label, then index:value pairs, on each line."""

import io
import re
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from thalweg.io.messages import quoted
from thalweg.io.records import head
from thalweg.numerics.arrays import Array

_LINE = re.compile(rb"\s*[-+.\deE]+(\s+qid:\d+)?(?P<pairs>(?:\s+\d+:[-+.\w]+)*)\s*")


@dataclass(frozen=True, eq=False)
class SparseTable:
    """Labels and sparse features. Column j of `matrix` has the index j in the file."""

    labels: Array
    matrix: sparse.csr_array

    def __len__(self) -> int:
        return len(self.labels)

    def select(self, indices: Array) -> sparse.csr_array:
        """The columns with these sorted indices, at a cost that does not depend on their size."""
        entries = self.matrix.tocoo()
        kept = np.isin(entries.col, indices)
        rows = entries.row[kept].astype(np.int32)
        columns = np.searchsorted(indices, entries.col[kept]).astype(np.int32)
        return sparse.csr_array((entries.data[kept], (rows, columns)), (len(self), len(indices)))


def is_libsvm(data: bytes) -> bool:
    lines = [line for _, line in _content_lines(head(data))]
    matches = [match for line in lines if (match := _LINE.fullmatch(line))]
    if not matches or not _LINE.fullmatch(lines[0]):
        return False
    paired = [match["pairs"] for match in matches if match["pairs"]]
    return 2 * len(matches) > len(lines) and bool(paired)


def read_libsvm(data: bytes) -> SparseTable:
    try:
        return _load(data)
    except (ValueError, OverflowError) as error:
        for number, line in _content_lines(data):
            try:
                _load(line)
            except (ValueError, OverflowError) as fault:
                raise ValueError(
                    f"line {number} is not valid libsvm: {quoted(fault, longest=200)}"
                ) from None
        raise ValueError(f"the file is not valid libsvm: {error}") from None


def _load(data: bytes) -> SparseTable:
    from sklearn.datasets import load_svmlight_file

    matrix, labels = load_svmlight_file(io.BytesIO(data), zero_based=True)
    if not (np.isfinite(labels).all() and np.isfinite(matrix.data).all()):
        raise ValueError("a value is infinite or NaN")
    return SparseTable(labels, sparse.csr_array(matrix))


def _content_lines(data: bytes) -> list[tuple[int, bytes]]:
    lines = enumerate((line.partition(b"#")[0] for line in data.split(b"\n")), start=1)
    return [(number, line) for number, line in lines if line.strip()]
