import math
import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings
from scipy import sparse

from thalweg.core.operators import TINY_SIDE

os.environ.setdefault("MPLBACKEND", "Agg")
settings.register_profile("seeded", derandomize=True, max_examples=20, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(scope="session")
def data_folder():
    """The folder of real data; a test that asks for it is skipped without one."""
    folder = os.environ.get("THALWEG_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("THALWEG_DATA does not name a folder of real data")
    return Path(folder)


@pytest.fixture
def guard(monkeypatch):
    """Refuse a dense copy that is neither tiny nor about as large as the stored entries."""
    for layout in ("csr", "csc", "coo", "dia", "bsr", "lil", "dok"):
        for kind in (getattr(sparse, f"{layout}_{name}") for name in ("array", "matrix")):

            def checked(self, *arguments, _toarray=kind.toarray, **options):  # `todense` calls it.
                assert math.prod(self.shape) <= max(TINY_SIDE**2, 4 * self.nnz), "made dense"
                return _toarray(self, *arguments, **options)

            monkeypatch.setattr(kind, "toarray", checked)
