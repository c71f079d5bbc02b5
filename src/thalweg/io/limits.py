"""Limits on size, so that a damaged or absurd file is refused before it fills the memory."""

import os

MAX_COLUMNS = 1_000_000
MAX_CELLS = 500_000_000
DEFAULT_MAX_BYTES = 2**31


def max_bytes() -> int:
    """The most that a file may hold, packed or unpacked."""
    setting = os.environ.get("THALWEG_MAX_BYTES", str(DEFAULT_MAX_BYTES))
    if not setting.isdecimal():
        raise ValueError(f"THALWEG_MAX_BYTES must be a whole number of bytes, not {setting!r}")
    return int(setting)


def require_bytes(size: int, what: str = "the file") -> None:
    if size > max_bytes():
        raise ValueError(
            f"{what} is larger than the limit of {max_bytes():,} bytes; "
            "the environment variable THALWEG_MAX_BYTES sets another limit"
        )


def require_shape(rows: int, columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise ValueError(f"{columns:,} columns are more than the limit of {MAX_COLUMNS:,}")
    if rows * columns > MAX_CELLS:
        raise ValueError(
            f"{rows:,} rows by {columns:,} columns are more than the limit of {MAX_CELLS:,} cells"
        )
