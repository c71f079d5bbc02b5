"""From a table to users, items and ratings."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from thalweg.io import cells, dates, doubts, identifiers
from thalweg.io.libsvm import SparseTable
from thalweg.io.messages import counted, listing, notice, quoted
from thalweg.io.table import Table
from thalweg.numerics.arrays import Array

ROLES = ("user", "item", "rating")
_USUAL_NAMES = {
    "user": re.compile(r"(user|customer|member|reviewer|rater|person|student|u)(id|name)?"),
    "item": re.compile(r"(item|movie|film|product|book|song|track|joke|i)(id)?|isbn|asin"),
    "rating": re.compile(r"(book|user)?ratings?|score|stars"),
}
_MATRIX_WIDTH = 10
_PLAIN_INTEGER = re.compile(r"0|-?[1-9]\d{0,17}", re.ASCII)


@dataclass(frozen=True, eq=False)
class Ratings:
    """Two columns of ids, the rating of each pair, and the names of all three in the file."""

    pairs: pd.DataFrame
    values: Array
    columns: list[str]


def make_ratings(table: Table | SparseTable, names: Sequence[str | None]) -> Ratings:
    """Take the ratings from a table. `names` are those of the three columns, where known."""
    table = require_columns(table)
    user, item, rating = positions = find_roles(table, names)
    guessed = table.header if table.options.header is None else None
    if guessed and [cells.is_number(guessed[j]) for j in positions] == [True, True, False]:
        raise ValueError(
            f"{table.line_word} {table.lines[0] - 1} looks like data, but its rating "
            f"{quoted(guessed[rating])} is not a number; correct it, or use --header for names"
        )
    values = table.numbers(rating)
    ids = {role: id_labels(table, j) for role, j in zip(ROLES, (user, item), strict=False)}
    for j, labels in zip((user, item), ids.values(), strict=True):
        doubts.doubt_spelling(table.names[j], labels)
    complete = ~(np.isnan(values) | ids["user"].isna() | ids["item"].isna())
    if not complete.any():
        raise ValueError("no row has a user, an item and a rating")
    if not complete.all():
        rows = counted(int(np.sum(~complete)), "row")
        notice(f"left out {rows} where the user, the item or the rating is missing")
    pairs = pd.DataFrame({role: _typed(labels[complete]) for role, labels in ids.items()})
    return Ratings(pairs, values[complete], [table.names[j] for j in positions])


def require_columns(table: Table | SparseTable) -> Table:
    if isinstance(table, SparseTable):
        raise ValueError("a libsvm file holds features; ratings need columns of users and items")
    return table


def id_labels(table: Table, j: int) -> pd.Categorical:
    """Ids as text. Only an empty cell is missing: somebody may be called NA or null."""
    return table.labels(j, missing=("",))


def find_roles(table: Table, names: Sequence[str | None]) -> list[int]:
    """The columns of the user, the item and perhaps the rating: as named, as usual, or in order."""
    roles = ROLES[: len(names)]
    found = {r: table.find(name) for r, name in zip(roles, names, strict=True) if name is not None}
    if len({*found.values()}) < len(found):
        raise ValueError("--user, --item and --rating must name different columns")
    free = [j for j in range(len(table.names)) if j not in found.values()]
    for role in roles:
        usual = [j for j in free if _is_usual_name(table.names[j], role)]
        if role not in found and len(usual) > 1:
            alike = listing([table.names[j] for j in usual])
            raise ValueError(f"the {role} could be any of {alike}; name one with --{role}")
        if role not in found and usual:
            found[role] = free.pop(free.index(usual[0]))
    if unnamed := [role for role in roles if role not in found]:
        found |= _roles_by_order(table, unnamed, free)
    return [found[role] for role in roles]


def _roles_by_order(table: Table, roles: list[str], free: list[int]) -> dict[str, int]:
    free = [j for j in free if not _has_other_role(table, j)]
    if len(free) > len(roles) and _is_row_number(table, free[0]):
        free = free[1:]
    if len(free) < len(roles):
        raise ValueError(
            f"there is no column for the {' and the '.join(roles[len(free) :])}; "
            f"the file has only {listing(table.names)}"
        )
    if {"item", "rating"} <= {*roles} and _is_matrix(table, free):
        raise ValueError(
            "this looks like a matrix with a column for each item, but each rating needs a row of "
            "its own: user, item, rating; if it has, name those with --user, --item and --rating"
        )
    found = dict(zip(roles, free, strict=False))
    taken = ", ".join(f"column {quoted(table.names[j])} as the {role}" for role, j in found.items())
    notice(f"took {taken}; {', '.join(f'--{role}' for role in roles)} can name others")
    return found


def _has_other_role(table: Table, j: int) -> bool:
    name = table.names[j]
    is_usual = any(_is_usual_name(name, role) for role in ROLES)
    return is_usual or dates.is_date_name(name) or table.holds_row_names(j)


def _is_matrix(table: Table, free: list[int]) -> bool:
    """Many columns of numbers, or a few beside a column in which no user comes twice."""
    if len(free) < 4 or not all(map(table.is_numeric, free[1:_MATRIX_WIDTH])):
        return False
    named = (j for j, name in enumerate(table.names) if _is_usual_name(name, "user"))
    users = table.columns[next(named, free[0])]
    return len(free) >= _MATRIX_WIDTH or len(pd.unique(users)) == len(users) > 2


def _is_row_number(table: Table, j: int) -> bool:
    return table.columns[j].dtype != object and identifiers.counts_rows(table.columns[j])


def _is_usual_name(name: str, role: str) -> bool:
    return bool(_USUAL_NAMES[role].fullmatch(re.sub(r"[\W_]", "", name.casefold())))


def _typed(labels: pd.Categorical) -> Any:
    """Integers when nothing is lost by that, so that the model also takes them from Python."""
    if all(map(_PLAIN_INTEGER.fullmatch, labels.categories)):
        return np.array(labels.categories, dtype=np.int64)[labels.codes]
    return labels.remove_unused_categories()
