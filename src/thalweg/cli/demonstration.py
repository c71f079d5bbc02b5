"""`thalweg demo`: three small problems, none of which needs a download."""

import numpy as np
from sklearn.datasets import load_diabetes

from thalweg import models
from thalweg.cli import terminal
from thalweg.cli.claims import explain
from thalweg.cli.completing import fit_completion, print_completion
from thalweg.cli.request import Request
from thalweg.cli.selecting import print_selection
from thalweg.cli.selection import fit_selection
from thalweg.io.features import Dataset
from thalweg.io.recipe import Ingredient, Recipe


def demonstrate() -> None:
    rng = np.random.default_rng(0)
    print("1. Which five measurements best predict the progression of diabetes?\n")
    _best_subset()
    print("\n2. Can noisy ratings be completed from a third of a table of rank 3?\n")
    _completion(rng)
    print("\n3. Can a signal be recovered from magnitudes alone?\n")
    _phase_retrieval(rng)
    print("\nOn your own data: thalweg select FILE --target COLUMN, or thalweg complete FILE")


def _best_subset() -> None:
    diabetes = load_diabetes(scaled=False)
    recipe = Recipe("progression", [Ingredient(name) for name in diabetes.feature_names], "named")
    data = Dataset(diabetes.data, diabetes.target, recipe)
    print_selection(fit_selection(data, Request(size=5, exact=True).settled(data)))


def _completion(rng: np.random.Generator, noise: float = 0.1) -> None:
    truth = rng.standard_normal((200, 3)) @ rng.standard_normal((3, 120))
    seen = rng.random(truth.shape) < 1 / 3
    model = fit_completion(np.argwhere(seen), truth[seen] + rng.normal(0, noise, seen.sum()))
    error = np.sqrt(np.mean((model.predict(np.argwhere(~seen)) - truth[~seen]) ** 2))
    print_completion(model, {"hidden entries": f"RMSE {error:.3g}, with noise of {noise}"})


def _phase_retrieval(rng: np.random.Generator, n: int = 64) -> None:
    signal = rng.standard_normal(n) + 1j * rng.standard_normal(n)
    A = rng.standard_normal((4 * n, n)) + 1j * rng.standard_normal((4 * n, n))
    with terminal.progress("retrieving the phase"):
        result = models.phase_retrieval(A, np.abs(A @ signal))
    # Magnitudes cannot tell a signal from one turned by a common phase.
    aligned = result.x * np.exp(1j * np.angle(np.vdot(result.x, signal)))
    error = np.linalg.norm(aligned - signal) / np.linalg.norm(signal)
    terminal.print_heading(f"Phase retrieval of {n} complex numbers from {len(A)} magnitudes")
    terminal.print_facts(
        {"relative error": f"{error:.1e}", "certificate": explain(result.certificate)}
    )
