import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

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
