"""What one cell of text says: a number in some country's style, a gap, or neither."""

import math
import re
import unicodedata
from collections.abc import Iterable

# In a column of text, "None" or "-" may well be a category; among numbers it cannot be.
MISSING_TEXT = ("", "NA", "N/A", "n/a", "NaN", "nan", "<NA>", "NULL", "null", "#N/A", "\\N")
MISSING_NUMBER = (
    *MISSING_TEXT,
    *("None", "-nan", "?", "-", "–", "—", "."),
    *("#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?", "#NULL!"),
)
_GAPS = {word.casefold() for word in MISSING_NUMBER}
_TO_ASCII = str.maketrans("０１２３４５６７８９．，－＋−’\u00a0\u202f\u2009", "0123456789.,-+-'   ")
_WHOLE_WITH_POINT = re.compile(r"(-?(?:0|[1-9]\d*))\.0+")
_UNIT = re.compile(r"([+-]?)([$€£¥₹]?) ?([+-]?[\d.,](?:[\d.,' ]*\d)?)( ?[%$€£¥₹]| [^\d\s]{1,6})?")


def _number_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{thousands}' ]\d{{3}})+|[1-9]\d?(?:,\d\d)+,\d{{3}}"
    whole = rf"\d+|{grouped if thousands == ',' else grouped.partition('|')[0]}"
    digits = rf"(?:(?:{whole})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:e[+-]?\d+)?"
    return re.compile(rf"[+-]?(?:{digits}|inf|infinity)", re.IGNORECASE | re.ASCII)


_NUMBER = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}


def tidy(cell: str) -> str:
    """Text without stray spaces, and with accents stored one way."""
    return unicodedata.normalize("NFC", cell.strip())


def as_label(cell: str) -> str:
    """The cell as an id or a category. A column with gaps often has 12.0 where 12 is meant."""
    text = tidy(cell)
    return whole[1] if (whole := _WHOLE_WITH_POINT.fullmatch(text)) else text


def name_key(name: str) -> str:
    """What is left of a column's name when spacing and letter case do not count."""
    return " ".join(tidy(name).casefold().split())


def is_gap(cell: str) -> bool:
    return cell.strip().casefold() in _GAPS


def split_unit(cell: str) -> tuple[str, str]:
    """The digits, in ASCII, and any currency sign or unit written beside them."""
    text = cell.strip() if cell.isascii() else cell.strip().translate(_TO_ASCII)
    if (match := _UNIT.fullmatch(text)) is None:
        return text, ""
    sign, before, digits, after = match.groups("")
    return sign + digits, before + after.strip()


def decimal_marks(digits: str) -> str:
    """The decimal marks with which the digits make a number: ".", ",", both or none."""
    return "".join(mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(digits))


def is_number(cell: str) -> bool:
    return bool(decimal_marks(split_unit(cell)[0]))


def has_numbers(row: Iterable[str]) -> bool:
    return any(map(is_number, row))


def is_word(cell: str) -> bool:
    return not is_gap(cell) and not is_number(cell)


def evident_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that some cell proves: 1,5 proves the comma, but 1,500 proves nothing."""
    return {decimal_marks(split_unit(cell)[0]) for cell in cells} & {".", ","}


def to_float(digits: str, decimal: str) -> float:
    """The value of digits that make a number with this decimal mark."""
    thousands = "," if decimal == "." else "."
    plain = digits.replace(thousands, "").replace(" ", "").replace("'", "")
    return float(plain.replace(",", "."))


def rough_value(cell: str) -> float:
    """The value under the first decimal mark that fits, or NaN: for comparing rows only."""
    digits = split_unit(cell)[0]
    value = to_float(digits, marks[0]) if (marks := decimal_marks(digits)) else math.nan
    return value if abs(value) < 1e300 else math.nan
