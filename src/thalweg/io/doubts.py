"""Notices about columns that are used as they are, but may not mean what they seem to."""

import re
import unicodedata

import numpy as np
import pandas as pd

from thalweg.io import dates, identifiers
from thalweg.io.messages import listing, notice, quoted
from thalweg.numerics.arrays import Array

_NEARLY_A_NUMBER = re.compile(r"\W{0,2}(?!0\d)\d[\d.,]*\W?[a-z]{0,3}\W?")


def doubt_feature(name: str, values: Array | pd.Categorical) -> None:
    if isinstance(values, pd.Categorical):
        _doubt_labels(name, values)
        doubt_spelling(name, values)
    else:
        _doubt_numbers(name, values)


def _doubt_numbers(name: str, values: Array) -> None:
    column = f"column {quoted(name)}"
    if identifiers.counts_rows(values):
        notice(f"{column} counts the rows; if it is an id, leave it out with --drop")
    elif dates.numbers_may_be_dates(values):
        notice(
            f"{column} is used as numbers, but {np.nanmax(values):.0f} and the others may be "
            "dates; if so, leave it out with --drop"
        )


def _doubt_labels(name: str, labels: pd.Categorical) -> None:
    numbers = [label for label in labels.categories if _NEARLY_A_NUMBER.fullmatch(label)]
    if len(numbers) > max(1, len(labels.categories) / 2):
        notice(
            f"column {quoted(name)} is used as labels, since too few of its cells are plain "
            f"numbers: {listing(list(labels.categories), most=4)}; see --missing and --text"
        )


def doubt_spelling(name: str, labels: pd.Categorical) -> None:
    """Labels that look alike are not merged: Aa and AA are different genotypes."""
    seen: dict[str, str] = {}
    for label in labels.categories:
        key = " ".join(unicodedata.normalize("NFKC", label).casefold().split()).rstrip(".")
        if seen.setdefault(key, label) != label:
            notice(
                f"column {quoted(name)} has both {quoted(seen[key])} and {quoted(label)}, which "
                "count as different; if they are one, correct the file"
            )
            return


def doubt_last_row(y: Array, line: str) -> None:
    """A spreadsheet's row of sums need not be marked as one."""
    if len(y) > 5 and np.all(y > 0) and np.isclose(np.sum(y[:-1] / y[-1]), 1, rtol=1e-6):
        notice(f"the target in {line} is the sum of those above; if it is a total, delete it")
