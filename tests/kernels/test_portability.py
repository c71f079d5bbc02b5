"""The vector code under other settings. Numba reads them once, so this file runs as a script."""

import os
import subprocess
import sys

import numpy as np
import pytest


@pytest.mark.parametrize(
    "settings",
    [
        {"NUMBA_CPU_NAME": "generic", "PRETEND_ANOTHER_NUMBA": "1"},  # No AVX, masks or FMA
        {"NUMBA_DISABLE_JIT": "1"},
    ],
    ids=["plain processor and another Numba", "JIT disabled"],
)
def test_vector_code_is_right_under_other_settings(settings, tmp_path):
    environment = os.environ | settings | {"NUMBA_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, __file__]
    run = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr


def check_vector_code():
    from thalweg.kernels import pipelines
    from thalweg.kernels.jit import jit_inner, jit_lean
    from thalweg.kernels.tiles import TILE, greatest, read
    from thalweg.kernels.vectors import add_multiple, dot, row, short_dots

    if "PRETEND_ANOTHER_NUMBA" in os.environ:
        pipelines.CHECKED_VERSIONS = ()

    @jit_inner
    def product_and_update(a, b, stop):
        product = dot(a, b, 1, stop)
        add_multiple(a, 2.0, b, 1, stop)
        return product

    @jit_lean
    def kernel(a, b, stop, shorts):
        (whole,) = short_dots((row(shorts, 0),), row(shorts, 1), shorts.shape[1])
        return product_and_update(a, b, stop), whole, greatest(read(b, 1) * 2.0)

    rng = np.random.default_rng(0)
    shorts = rng.integers(-4000, 4000, (2, 64), dtype=np.int16)
    for stop in range(1, 51):
        a, b = rng.standard_normal((2, 50))
        a[stop:] = np.nan  # A masked step must not read these.
        expected = a[1:stop] @ b[1:stop], shorts.prod(axis=0).sum(), 2 * b[1 : TILE + 1].max()
        updated = np.r_[a[0], a[1:] + 2 * b[1:]]
        np.testing.assert_allclose(kernel(a, b, stop, shorts), expected, rtol=0, atol=1e-13)
        np.testing.assert_allclose(a, updated, rtol=0, atol=1e-14)


if __name__ == "__main__":
    check_vector_code()
