"""Telling dates from other columns, also when they are stored as numbers."""

import re

import numpy as np
import pandas as pd

from thalweg.numerics.arrays import Array

_DATE = re.compile(
    r"(\d{4}([-/.])\d\d?\2\d\d?|\d\d?([-/.])\d\d?\3\d\d(\d\d)?"
    r"|\d\d?[ -][A-Za-z]{3,9}[ -]\d\d(\d\d)?|[A-Za-z]{3,9} \d\d?, \d{4})([ T]\d\d?:\d\d.*)?"
)
_DATE_NAME = re.compile(
    r"\b(date|datetime|timestamp|(birth|start|end)date|birthday|dob|datum|fecha|created|updated)\b"
    r"|ed (at|on)$"
)
_WORD_BREAK = re.compile(r"[\W\d_]+|(?<=[a-z])(?=[A-Z])")
# Clocks as (reading at the start of 1970, ticks in a year): a spreadsheet's days, and Unix time
# in seconds, milliseconds, microseconds and nanoseconds.
_CLOCKS = ((25_569, 365.25), *((0, 365.25 * 86_400 * 1000**k) for k in range(4)))


def is_date_name(name: str) -> bool:
    return bool(_DATE_NAME.search(_WORD_BREAK.sub(" ", name).strip().casefold()))


def labels_are_dates(labels: pd.Categorical) -> bool:
    return all(_DATE.fullmatch(label) for label in labels.categories)


def numbers_are_dates(name: str, values: Array) -> bool:
    """The name says so, and the values agree."""
    return is_date_name(name) and _fall_within(values, 1910, 2100)


def numbers_may_be_dates(values: Array) -> bool:
    """Whole numbers that would all be recent dates; but so would some salaries."""
    return _fall_within(values, 1990, 2040) and not np.any(values > np.floor(values))


def _fall_within(values: Array, first_year: int, last_year: int) -> bool:
    """Whether the values are dates of these years, on some clock or written as 20240131."""
    low, high = np.nanmin(values), np.nanmax(values)
    if low >= first_year * 10_000 and high < last_year * 10_000:
        month, day = np.divmod(values[~np.isnan(values)] % 10_000, 100)
        return bool(np.all((month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)))
    # Any small number is a Unix time in 1970, so those clocks count from 1980.
    return any(
        zero + ticks * (max(first_year, 0 if zero else 1980) - 1970) <= low
        and high < zero + ticks * (last_year - 1970)
        for zero, ticks in _CLOCKS
    )
