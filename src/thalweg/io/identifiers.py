"""Telling row names and ids from columns that can predict something."""

import re

import numpy as np
import pandas as pd

from thalweg.numerics.arrays import Array

_ROW_NAMES = re.compile(r"(?i)unnamed: ?\d+(\.\d+)?|\.\.\.1|row[._ ]?names?|__index_level_\d+__")
_ID = re.compile(r"(?i:(.*[\W_])?(id|uuid|guid)|id[_ ].*)|.*[a-z]I[dD]")
_SERIAL = re.compile(
    r"X|X\.\d|V1|#|(?i:.*id|index|idx|key|level_0|row|obs|observation|record|case|subject|sample"
    r"|patient|participant|respondent|customer|serial|no\.?|nr\.?"
    r"|(row|obs|record|case|subject|sample|patient|customer|serial|s)[\W_]*(no\.?|nr\.?|num|number))"
)
_MANY_LABELS = 20


def is_row_names_heading(name: str) -> bool:
    return bool(_ROW_NAMES.fullmatch(name))


def is_id_name(name: str) -> bool:
    return bool(_ID.fullmatch(name))


def counts_rows(values: Array) -> bool:
    return len(values) > 4 and values[0] in (0, 1) and bool(np.all(np.diff(values) == 1))


def numbers_are_ids(name: str, values: Array) -> bool:
    """Whole numbers are ids when the name says so, or hints at it and no two are equal."""
    if not (is_id_name(name) or _SERIAL.fullmatch(name)) or np.any(values > np.floor(values)):
        return False
    if is_id_name(name):
        return True
    if name in ("X", "V1") or (name.lower().endswith("id") and len(values) < _MANY_LABELS):
        return counts_rows(values)
    return len(np.unique(values)) == len(values)


def labels_are_ids(labels: pd.Categorical) -> bool:
    """Text is an id when its labels are seldom shared between rows."""
    distinct, filled = len(labels.categories), int(np.sum(labels.codes >= 0))
    return distinct == filled > 2 or distinct > max(_MANY_LABELS, filled / 2)
