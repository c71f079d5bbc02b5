"""`thalweg predict`."""

import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from thalweg.cli.files import check_outputs, reading_from
from thalweg.cli.penalised import in_use
from thalweg.cli.saved import known_ids, open_model
from thalweg.estimators import MatrixCompletion
from thalweg.io.atomic import replacing
from thalweg.io.export import write_csv
from thalweg.io.libsvm import SparseTable
from thalweg.io.messages import notice, quoted
from thalweg.io.model_file import SavedModel
from thalweg.io.options import ReadOptions
from thalweg.io.ratings import find_roles, id_labels, require_columns
from thalweg.io.reader import read_table
from thalweg.io.recipe import Ingredient, Recipe
from thalweg.io.source import refusing_damage
from thalweg.io.table import Table
from thalweg.numerics.arrays import Array

Predictions = tuple[Table | SparseTable, Array]


def predict(
    model_file: Path,
    file: Path,
    reading: ReadOptions,
    *,
    id_columns: Sequence[str | None],
    output: Path | None,
) -> None:
    output = None if str(output) == "-" else output
    check_outputs([model_file, file], output=output)
    saved = open_model(model_file)
    has_ratings = isinstance(saved.estimator, MatrixCompletion)
    if any(id_columns) and not has_ratings:
        raise ValueError("--user and --item apply to a model from 'thalweg complete' only")
    with reading_from(file):
        if has_ratings:
            table, predictions = _predict_ratings(saved, file, reading, id_columns)
        else:
            table, predictions = _predict_rows(saved, file, reading)
    names, columns = _as_written(table)
    targets = predictions.reshape(len(table), -1).T.tolist()
    numbered = [f"prediction {k + 1}" for k in range(len(targets))]
    names += ["prediction"] if len(targets) == 1 else numbered
    columns += targets
    if output is None:
        write_csv(sys.stdout.buffer, names, columns)
    else:
        with replacing(output) as stream:
            write_csv(stream, names, columns)


def _predict_ratings(
    saved: SavedModel, file: Path, reading: ReadOptions, named: Sequence[str | None]
) -> Predictions:
    model = saved.estimator
    ids = known_ids(model.users_), known_ids(model.items_)
    trained = [*(saved.recipe or {}).get("rating_columns", getattr(model, "feature_names_in_", ()))]
    options = replace(
        reading,
        expected_names=[*filter(None, named), *trained],
        expected_values=ids[0].keys() | ids[1].keys(),
    )
    table = require_columns(read_table(file, options))
    if trained and all(table.position(name) is not None for name in trained[:2]):
        named = [own or name for own, name in zip(named, trained, strict=False)]
    pairs = [
        _as_known(table, j, known) for j, known in zip(find_roles(table, named), ids, strict=True)
    ]
    vars(model).pop("feature_names_in_", None)  # The columns have been matched here.
    return table, model.predict(np.column_stack(pairs))


def _as_known(table: Table, j: int, known: dict[str, Any]) -> Array:
    """The ids of a column, each in the type that the model knows it by."""
    labels = id_labels(table, j)
    ids = [known.get(label, label) for label in [*labels.categories, ""]]
    return np.fromiter(ids, dtype=object)[labels.codes]


def _predict_rows(saved: SavedModel, file: Path, reading: ReadOptions) -> Predictions:
    model = saved.estimator
    recipe = _recipe(saved)
    if recipe is not None:
        reading = replace(reading, expected_names=recipe.columns, expected_values=recipe.labels)
    table = read_table(file, reading)
    recipe = recipe or _recipe_by_order(table, model.n_features_in_)
    X = recipe.rebuild(table, in_use(model))
    vars(model).pop("feature_names_in_", None)  # The columns have been matched here.
    return table, model.predict(X)


def _recipe(saved: SavedModel) -> Recipe | None:
    """The command's own recipe, or else one from the feature names of a model fitted in Python."""
    if saved.recipe is not None:
        with refusing_damage("model file"):
            return Recipe.from_plain(saved.recipe)
    names = list(getattr(saved.estimator, "feature_names_in_", ()))
    return Recipe("", [Ingredient(name) for name in names], "named", names) if names else None


def _recipe_by_order(table: Table | SparseTable, n_features: int) -> Recipe:
    if isinstance(table, SparseTable):
        raise ValueError("to predict from a libsvm file, train with 'thalweg select' on one")
    names = [name for j, name in enumerate(table.names) if not table.holds_row_names(j)]
    if len(names) != n_features:
        raise ValueError(
            f"the model was fitted on {n_features} features with no names, so the file needs "
            f"just those, in order; it has {len(names)} columns"
        )
    notice("the model's features have no names, so the columns were taken in order")
    return Recipe("", [Ingredient(name) for name in names], "numbered", table.names)


def _as_written(table: Table | SparseTable) -> tuple[list[str], list[Any]]:
    """The input's names and cells, to be repeated beside the predictions."""
    if isinstance(table, SparseTable):
        return ["label"], [
            [int(label) if label.is_integer() else label for label in table.labels.tolist()]
        ]
    names = list(table.header or table.names)
    if "prediction" in names:
        former = "input prediction"
        notice(f"the input's column 'prediction' is written as {quoted(former)}")
        names = [former if name == "prediction" else name for name in names]
    return names, table.written(range(len(names)))
