"""From a table to a target and a matrix of features."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import astuple, dataclass
from typing import Any

import numpy as np
import pandas as pd

from thalweg.io import dates, doubts, identifiers
from thalweg.io.libsvm import SparseTable
from thalweg.io.messages import counted, listing, notice, quoted
from thalweg.io.recipe import Ingredient, Recipe
from thalweg.io.table import Table
from thalweg.numerics.arrays import Array

_CODE = re.compile(r"0\d+")
_ADVICE = ", --text if the column holds labels, or --drop to leave it out"


@dataclass(frozen=True)
class ColumnChoices:
    """The user's word on columns: the flags of `thalweg select` with the same names."""

    drop: Sequence[str] = ()
    keep: Sequence[str] = ()
    text: Sequence[str] = ()
    number: Sequence[str] = ()
    force: Sequence[str] = ()

    def as_named_in(self, table: Table) -> "ColumnChoices":
        """The same choices, in the table's own spelling."""
        found = ([table.names[table.find(name)] for name in names] for names in astuple(self))
        return ColumnChoices(*found)


@dataclass(frozen=True, eq=False)
class Dataset:
    """Features, dense or sparse, and a target that is floats or strings.

    `forced` has the indices of the features that must be selected.
    """

    X: Any
    y: Array
    recipe: Recipe
    forced: Sequence[int] = ()


def make_dataset(
    table: Table | SparseTable, target: str | None, choices: ColumnChoices | None = None
) -> Dataset:
    choices = choices or ColumnChoices()
    if isinstance(table, SparseTable):
        return _sparse_dataset(table, target, choices)
    if target is None:
        raise ValueError(f"name the column to predict with --target; {table.suggestion('')}")
    choices = choices.as_named_in(table)
    goal = table.find(target)
    y = _column_values(table, goal, choices)
    rows = _rows_with_target(y, table.names[goal])
    if isinstance(y, pd.Categorical):
        doubts.doubt_spelling(table.names[goal], y)
    else:
        doubts.doubt_last_row(y, f"{table.line_word} {table.lines[-1]}")
    values = _usable_columns(table, goal, rows, choices)
    _report_renamed(table)
    ingredients = [_ingredient(name, column) for name, column in values.items()]
    layout = "numbered" if table.header is None else "named"
    recipe = Recipe(table.names[goal], ingredients, layout, table.names)
    forced = _forced_features(recipe, {*choices.force})
    return Dataset(recipe.assemble(values, int(rows.sum())), np.asarray(y[rows]), recipe, forced)


def _usable_columns(table: Table, goal: int, rows: Array, choices: ColumnChoices) -> dict[str, Any]:
    """The numbers or labels, on these rows, of each column that may become features."""
    values, left_out = {}, defaultdict(list)
    wanted = {*choices.keep, *choices.text, *choices.number, *choices.force}
    for j, name in enumerate(table.names):
        if j == goal or name in choices.drop:
            continue
        if name not in wanted and (reason := _reason_by_name(table, j)):
            left_out[reason].append(name)
            continue
        column = _column_values(table, j, choices)
        if pd.isna(column)[rows].all():
            left_out["empty"].append(name)
        elif name not in wanted and (reason := _reason_by_values(table, j, column)):
            left_out[reason].append(name)
        else:
            values[name] = _on_rows(column, rows)
            if name not in wanted:
                doubts.doubt_feature(name, values[name])
    reports = [f"left out as {reason}: {listing(names)}" for reason, names in left_out.items()]
    if not values:
        lack = f"the table has no column to predict {quoted(table.names[goal])} from"
        raise ValueError("; ".join([lack, *reports]) + (" (see --keep)" if reports else ""))
    for reason, report in zip(left_out, reports, strict=True):
        notice(report if reason == "empty" else f"{report} (--keep makes a column a feature)")
    return values


def _on_rows(column: Any, rows: Array) -> Any:
    kept = column[rows]
    return kept.remove_unused_categories() if isinstance(kept, pd.Categorical) else kept


def _sparse_dataset(table: SparseTable, target: str | None, choices: ColumnChoices) -> Dataset:
    if target is not None:
        notice(f"a libsvm file has no names, so {quoted(target)} is taken to mean its label")
    indices = np.unique(table.matrix.indices)
    if unknown := sorted({*choices.drop} - {*map(str, indices)}):
        raise ValueError(f"there is no feature with the index {listing(unknown)}")
    indices = np.setdiff1d(indices, np.array([int(name) for name in choices.drop], dtype=int))
    recipe = Recipe(target or "label", [Ingredient(str(j)) for j in indices], "libsvm")
    return Dataset(
        table.select(indices), table.labels, recipe, _forced_features(recipe, {*choices.force})
    )


def _forced_features(recipe: Recipe, columns: set[str]) -> list[int]:
    sources = [one.column for one in recipe.ingredients for _ in one.features]
    if absent := sorted(columns.difference(sources)):
        raise ValueError(f"--force names {listing(absent)}, which is not among the features")
    return [j for j, column in enumerate(sources) if column in columns]


def _column_values(table: Table, j: int, choices: ColumnChoices) -> Any:
    """Floats, or labels for text and for codes such as 007."""
    name, column = table.names[j], table.columns[j]
    if name in choices.number:
        return table.numbers(j)
    if name not in choices.text and table.is_numeric(j):
        codes = filter(_CODE.fullmatch, column) if column.dtype == object else iter(())
        if (code := next(codes, None)) is None:
            return table.numbers(j, _ADVICE)
        notice(f"column {quoted(name)} has codes such as {code}, so it is text (see --number)")
    labels = table.labels(j)
    if {label.lower() for label in labels.categories} <= {"true", "false"}:
        return pd.Categorical(pd.Series(labels, dtype=object).str.lower())
    return labels


def _rows_with_target(y: Any, name: str) -> Array:
    rows = ~pd.isna(y)
    if not rows.any():
        raise ValueError(f"the target {quoted(name)} is empty in every row")
    if not rows.all():
        notice(f"left out {counted(int(np.sum(~rows)), 'row')} where {quoted(name)} is missing")
    return rows


def _reason_by_name(table: Table, j: int) -> str:
    if table.holds_row_names(j):
        return "row names"
    is_text = table.columns[j].dtype == object
    return "ids" if is_text and identifiers.is_id_name(table.names[j]) else ""


def _reason_by_values(table: Table, j: int, column: Any) -> str:
    name = table.names[j]
    if isinstance(column, pd.Categorical):
        if dates.labels_are_dates(column):
            return "dates"
        return "ids" if identifiers.labels_are_ids(column) else ""
    if identifiers.numbers_are_ids(name, column):
        return "ids"
    if dates.numbers_are_dates(name, column):
        return "dates"
    return (
        "row names" if table.header is None and j == 0 and identifiers.counts_rows(column) else ""
    )


def _ingredient(name: str, values: Any) -> Ingredient:
    if not isinstance(values, pd.Categorical):
        seen = values[~np.isnan(values)]
        return Ingredient(name, fill=float(np.sum(seen / len(seen))))
    levels = list(values.categories)
    if len(levels) == 2 and not values.isna().any():  # One indicator says it all.
        return Ingredient(name, levels=levels[1:], baseline=levels[0])
    return Ingredient(name, levels=levels)


def _report_renamed(table: Table) -> None:
    pairs = zip(table.header or (), table.names, strict=False)
    if renamed := [
        name for written, name in pairs if written and "(column " in name[len(written) :]
    ]:
        notice(f"some columns share a name, so the later ones are called {listing(renamed)}")
