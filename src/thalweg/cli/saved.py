"""Saved models, as the command uses them."""

from pathlib import Path
from typing import Any

from thalweg.io.cells import as_label
from thalweg.io.model_file import SavedModel, read_model
from thalweg.numerics.arrays import Array


def open_model(path: Path) -> SavedModel:
    saved = read_model(path)
    name = type(saved.estimator).__name__
    if not hasattr(saved.estimator, "predict"):
        raise ValueError(f"{path} holds a {name}, which does not predict; use it from Python")
    if not hasattr(saved.estimator, "certificate_"):
        raise ValueError(f"{path} holds a {name} that has not been fitted")
    return saved


def known_ids(ids: Array) -> dict[str, Any]:
    """A model's ids by their spelling in a file, since those from Python may be of any type."""
    return {as_label(str(one)): one for one in ids.tolist()}
