"""Writing CSV that a spreadsheet or a terminal cannot be made to act on."""

import csv
import io
import re
from collections.abc import Sequence
from typing import Any, BinaryIO

from thalweg.io.cells import decimal_marks
from thalweg.io.messages import printable

_FORMULA_STARTS = tuple("=+-@＝＋－＠")
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
# A spreadsheet that splits at semicolons or tabs finds the start of a cell inside ours.
_INNER_FORMULA = re.compile(r'(?<=[;\t\n])(?=[ "]*(?:[=@]|[+-][^\d\s]))')


def write_csv(stream: BinaryIO, names: Sequence[str], columns: Sequence[Sequence[Any]]) -> None:
    """Write columns of strings or numbers as UTF-8."""
    text = io.TextIOWrapper(stream, encoding="utf-8", errors="backslashreplace", newline="")
    try:
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(map(inert, names))
        writer.writerows(zip(*(map(inert, column) for column in columns), strict=True))
    finally:
        text.detach()


def inert(cell: Any) -> Any:
    """The cell, with an apostrophe before what would run as a formula. Numbers stay as they are."""
    if not isinstance(cell, str) or cell.isalnum():
        return cell
    if not cell.isprintable():
        cell = _CONTROL.sub(lambda match: printable(match[0]), cell)
    if cell.lstrip().startswith(_FORMULA_STARTS) and not decimal_marks(cell):
        cell = f"'{cell}"
    return _INNER_FORMULA.sub("'", cell)
