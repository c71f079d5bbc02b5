import re
import subprocess
import sys

import thalweg as tw


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "thalweg", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    assert all(name in result.stdout for name in ("demo", "select", "complete", "recommend"))
    imported = {line.split("|")[-1].strip() for line in result.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"pandas", "sklearn", "numba", "matplotlib"}


def test_version(thalweg):
    assert thalweg("--version").stdout == f"thalweg {tw.__version__}\n"


def test_the_demo_solves_its_three_problems(thalweg):
    result = thalweg("demo")
    assert re.findall(r"^  (\w+) +-?[\d.]+$", result.stdout, re.M) == [
        "sex",
        "bmi",
        "bp",
        "s3",
        "s5",
    ]
    assert float(re.search(r"hidden entries +RMSE ([\d.]+)", result.stdout)[1]) < 0.1
    assert float(re.search(r"relative error +(\S+)", result.stdout)[1]) < 1e-6
    assert result.stderr == ""
