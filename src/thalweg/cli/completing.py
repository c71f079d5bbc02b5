"""`thalweg complete` and `thalweg recommend`."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from thalweg.cli import terminal
from thalweg.cli.claims import explain
from thalweg.cli.files import check_outputs, reading_from, write_picture
from thalweg.cli.saved import known_ids, open_model
from thalweg.estimators import MatrixCompletion
from thalweg.io.cells import as_label
from thalweg.io.messages import counted, notice, quoted
from thalweg.io.model_file import SavedModel, write_model
from thalweg.io.options import ReadOptions
from thalweg.io.ratings import make_ratings
from thalweg.io.reader import read_table
from thalweg.plot.validation import cross_validation, has_held_out_errors


def complete(
    file: Path,
    columns: Sequence[str | None],
    reading: ReadOptions,
    *,
    save: Path | None,
    plot: Path | None,
    as_json: bool,
) -> None:
    check_outputs([file], save=save, plot=plot)
    with reading_from(file):
        options = replace(reading, expected_names=[name for name in columns if name])
        ratings = make_ratings(read_table(file, options), columns)
    terminal.release_notices()
    model = fit_completion(ratings.pairs, ratings.values)
    if save:
        write_model(SavedModel(model, {"rating_columns": ratings.columns}), save)
    if plot and has_held_out_errors(model):
        write_picture(plot, [partial(cross_validation, model)])
    elif plot:
        notice("there are too few ratings to hold any out, so there is nothing to plot")
    if as_json:
        terminal.print_json(_summary(model))
    else:
        print_completion(model)


def fit_completion(pairs: Any, values: Any) -> MatrixCompletion:
    with terminal.progress("fitting") as report:
        return MatrixCompletion().fit(pairs, values, progress=report)


def print_completion(model: MatrixCompletion, more: dict[str, str] | None = None) -> None:
    terminal.print_heading(
        f"Completion of {counted(model.n_ratings_, 'rating')}: "
        f"{counted(len(model.users_), 'user')}, {counted(len(model.items_), 'item')}"
    )
    rmse = model.held_out_rmse_
    terminal.print_facts(
        {
            "model": f"rank {model.rank_}, penalty {model.alpha_:.3g}",
            "held-out RMSE": "too few ratings to tell" if np.isnan(rmse) else f"{rmse:.4g}",
            **(more or {}),
            "certificate": explain(model.certificate_),
        }
    )


def recommend(model_file: Path, user: str, n: int, *, as_json: bool) -> None:
    model = open_model(model_file).estimator
    if not isinstance(model, MatrixCompletion):
        raise ValueError(
            f"{model_file} holds a {type(model).__name__}; recommend needs a model from "
            "'thalweg complete'"
        )
    user_id = known_ids(model.users_).get(as_label(user), user)
    best = model.recommend(user_id, n)
    items, scores = best["item"].tolist(), best["score"].tolist()
    if not items:
        notice(f"user {quoted(user)} has rated every item")
    if as_json:
        terminal.print_json({"user": user_id, "items": items, "scores": scores})
    else:
        terminal.print_table(["item", "score"], zip(items, scores, strict=True))


def _summary(model: MatrixCompletion) -> dict[str, Any]:
    return {
        "n_users": len(model.users_),
        "n_items": len(model.items_),
        "n_ratings": model.n_ratings_,
        "rank": model.rank_,
        "alpha": model.alpha_,
        "rmse": model.held_out_rmse_,
        "claim": model.certificate_.claim,
        "gap": model.dual_gap_,
    }
