"""`thalweg select`."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from thalweg.cli import terminal
from thalweg.cli.claims import explain
from thalweg.cli.files import check_outputs, reading_from, write_picture
from thalweg.cli.panels import panels
from thalweg.cli.request import Request
from thalweg.cli.selection import Selection, fit_selection
from thalweg.io.features import ColumnChoices, make_dataset
from thalweg.io.messages import counted, quoted
from thalweg.io.model_file import SavedModel, write_model
from thalweg.io.options import ReadOptions
from thalweg.io.reader import read_table

_TITLES = {"subset": "Best subset", "lasso": "Lasso", "mcp": "MCP"}


def select(
    file: Path,
    target: str | None,
    request: Request,
    choices: ColumnChoices,
    reading: ReadOptions,
    *,
    save: Path | None,
    plot: Path | None,
    as_json: bool,
) -> None:
    check_outputs([file], save=save, plot=plot)
    with reading_from(file):
        options = replace(reading, expected_names=[target] if target else [])
        data = make_dataset(read_table(file, options), target, choices)
        request = request.settled(data)
    terminal.release_notices()
    if request.classifies and data.y.dtype != object:
        data = replace(data, y=_as_labels(data.y))
    selection = fit_selection(data, request)
    if as_json:
        terminal.print_json(_summary(selection))
    else:
        print_selection(selection)
    if plot:
        write_picture(plot, panels(selection))
    if save:
        if not sparse.issparse(data.X):
            selection.estimator.feature_names_in_ = np.array(data.recipe.features, dtype=object)
        write_model(SavedModel(selection.estimator, data.recipe.as_plain()), save)


def print_selection(selection: Selection) -> None:
    model, data, support = selection.estimator, selection.data, selection.support
    n_rows, n_features = data.X.shape
    terminal.print_heading(
        f"{_TITLES[selection.request.model]} for {quoted(data.recipe.target)}: {len(support):,} of "
        f"{counted(n_features, 'feature')}, from {counted(n_rows, 'row')}"
    )
    coefs, names = np.atleast_2d(model.coef_), data.recipe.features
    headings = ["coefficient"] if len(coefs) == 1 else [str(label) for label in model.classes_]
    rows = [(names[j], *coefs[:, j]) for j in support]
    terminal.print_table(
        ["feature", *headings], [*rows, ("(intercept)", *np.ravel(model.intercept_))]
    )
    terminal.print_facts(_facts(selection))


def _as_labels(y: Any) -> Any:
    """Numeric classes as integers, or as text: scikit-learn takes no fractions for classes."""
    if np.all(y == np.round(y)) and np.abs(y).max() < 2**53:
        return y.astype(np.int64)
    return y.astype(str).astype(object)


def _facts(selection: Selection) -> dict[str, str]:
    model, request = selection.estimator, selection.request
    folds, error = len(selection.fold_errors), selection.cv_error
    facts = {}
    if not request.classifies:
        facts["residual sum of squares"] = f"{selection.rss:.6g}"
    elif len(model.classes_) == 2:
        other, positive = map(quoted, model.classes_)
        facts["coefficients"] = f"log-odds of {positive} against {other}"
    measure = f"{error:.1%} of labels wrong" if request.classifies else f"RMSE {error:.4g}"
    facts["cross-validated error"] = f"{measure}, in {folds} folds" if folds else "too few rows"
    if request.model != "subset":
        facts["penalty"] = f"alpha {selection.alpha:.4g}, on standardised features"
    facts["certificate"] = explain(model.certificate_)
    if request.exact and model.certificate_.claim != "global":
        facts["remaining gap"] = f"{_gap(model):.2%}: the proof was not finished"
    return facts


def _gap(model: Any) -> float:
    """How much better another subset may be, as a share of this one's loss."""
    if model.certificate_.claim == "global":
        return 0.0
    loss = model.rss_ if hasattr(model, "rss_") else model.loss_
    return float(np.clip(1 - model.certificate_.lower_bound / loss, 0, 1)) if loss else 0.0


def _summary(selection: Selection) -> dict[str, Any]:
    model, data, request = selection.estimator, selection.data, selection.request
    coefs, intercepts = np.atleast_2d(model.coef_)[:, selection.support], np.ravel(model.intercept_)
    names = data.recipe.features
    summary = {
        "features": [names[j] for j in selection.support],
        "coef": coefs[0] if len(coefs) == 1 else coefs,
        "intercept": intercepts[0] if len(coefs) == 1 else intercepts,
        "rss": selection.rss,
        "claim": model.certificate_.claim,
        "n_rows": len(data.y),
        "n_features": len(names),
        "model": request.model,
        "task": request.task,
        "cv_error": selection.cv_error,
        "lower_bound": model.certificate_.lower_bound,
    }
    summary |= {"gap": _gap(model)} if request.model == "subset" else {"alpha": selection.alpha}
    if request.classifies:
        summary["classes"] = model.classes_
    return summary
