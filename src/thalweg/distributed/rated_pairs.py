"""Which user rated which item, kept on the workers after a fit."""

from concurrent.futures import CancelledError
from typing import Any

import numpy as np
from scipy import sparse

from thalweg.distributed.blocks import Blocks
from thalweg.distributed.detection import import_dask
from thalweg.numerics.arrays import Array

_GONE = (
    "The rated pairs were kept on a Dask cluster that has been closed or restarted. To recommend "
    "without it, save the model or set model.rated_ = model.rated_.compute() while it is running"
)


class RatedPairs:
    """A sparse users × items array of booleans, whose rows are fetched as they are asked for.

    Attributes
    ----------
    shape : tuple of int
    nnz : int
        The number of pairs.
    """

    def __init__(self, blocks: Blocks, edges: Array, shape: tuple[int, int], nnz: int) -> None:
        self._blocks, self._edges = blocks.persist(), edges
        self.shape, self.nnz = shape, nnz

    def __repr__(self) -> str:
        return f"<{self.nnz:,} rated pairs of shape {self.shape}, on Dask>"

    def __getitem__(self, users: Array) -> sparse.csr_array:
        """The rows at an array of positions, from the blocks that hold them."""
        wanted, where = np.unique(np.arange(self.shape[0])[users], return_inverse=True)
        groups = np.split(wanted, np.searchsorted(wanted, self._edges[1:-1]))
        asked = [k for k, group in enumerate(groups) if group.size] or [0]
        blocks = Blocks(self._blocks.parts[k] for k in asked)
        rows = Blocks.of(groups[k] - self._edges[k] for k in asked)
        return self._fetch(blocks.map(sparse.csr_array.__getitem__, rows))[where.ravel()]

    def compute(self) -> sparse.csr_array:
        """The whole array, in this process, at five bytes a pair."""
        return self._fetch(self._blocks)

    def _fetch(self, blocks: Blocks) -> sparse.csr_array:
        """Ask the client of the fit, which need not be the current one."""
        futures = _futures(self._blocks)
        if any(one.cancelled() or one.client.status != "running" for one in futures):
            raise RuntimeError(_GONE)
        scheduler = futures[0].client if futures else "threads"
        try:
            parts = import_dask().compute(*blocks.parts, scheduler=scheduler, optimize_graph=False)
        except CancelledError as error:
            raise RuntimeError(_GONE) from error
        return sparse.vstack(parts, format="csr")


def _futures(blocks: Blocks) -> list[Any]:
    """Those behind persisted blocks. There are none without a cluster."""
    try:
        return list(import_dask("distributed").futures_of(blocks.parts))
    except ImportError:
        return []
