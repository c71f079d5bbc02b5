"""What the user, or a saved model, can tell the reader about a file."""

from collections.abc import Collection
from dataclasses import dataclass


@dataclass(frozen=True)
class ReadOptions:
    """Settings that override detection. None means: find out from the file.

    Attributes
    ----------
    encoding, separator, decimal, header, skip, sheet, missing
        The command's flags of the same names.
    expected_names, expected_values
        Column names and ids that the caller will look for. They help to find the header.
    """

    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    header: bool | None = None
    skip: int | None = None
    sheet: str | None = None
    missing: tuple[str, ...] = ()
    expected_names: Collection[str] = ()
    expected_values: Collection[str] = ()

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise ValueError(f"--decimal must be '.' or ',', not {self.decimal!r}")
