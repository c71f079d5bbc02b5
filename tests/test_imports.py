import subprocess
import sys

import thalweg as tw


def test_minimize_on_a_callable_loads_no_heavy_library():
    script = """
import sys
import thalweg as tw
assert tw.minimize(lambda x: ((x - 1) ** 2).sum(), [0.0, 3.0], bounds=[(0, 2), (2, 4)]).success
heavy = "numba", "sklearn", "pandas", "matplotlib", "clarabel", "highspy", "piqp", "qdldl", "cvxpy"
print([name for name in heavy if name in sys.modules])
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert run.stdout.strip() == "[]"


def test_every_exported_name_exists_and_is_documented():
    packages = [getattr(tw, name) for name in tw.__all__ if hasattr(getattr(tw, name), "__path__")]
    for package in [tw, *packages]:
        for name in package.__all__:
            assert getattr(package, name).__doc__, f"{package.__name__}.{name}"
