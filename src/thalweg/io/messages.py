"""How the reader speaks: notices, and text from a file made safe to show."""

import unicodedata
import warnings
from collections.abc import Sequence

_INVISIBLE = ("Cc", "Cf", "Cs", "Zl", "Zp")


class Notice(UserWarning):
    """Something was decided or left out on the user's behalf."""


def notice(text: str) -> None:
    warnings.warn(text, Notice, stacklevel=2)


def printable(text: str) -> str:
    """The text with control characters spelled out, so that a terminal cannot act on them."""
    if text.isprintable():
        return text
    return "".join(
        ascii(char)[1:-1] if unicodedata.category(char) in _INVISIBLE else char for char in text
    )


def quoted(text: object, longest: int = 60) -> str:
    """A name or a cell, in quotes and cut to a readable length."""
    whole = str(text)
    return f"'{printable(whole[:longest])}{'...' if len(whole) > longest else ''}'"


def listing(names: Sequence[object], most: int = 6) -> str:
    """The first few names, and how many more there are."""
    shown = ", ".join(map(quoted, names[:most]))
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def counted(number: int, noun: str) -> str:
    """Such as "1 row" or "2,000 rows"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
