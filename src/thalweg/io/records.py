"""Delimited text as rows of cells, and the choice of the separator."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

from thalweg.io.cells import is_number
from thalweg.io.messages import quoted

_SEPARATORS = ("\t", "::", ";", "|", ",", " ")  # In order of preference.
_SPELLED = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";", "bar": "|"}
_STAND_IN = "\x1f"
_ANY_SEPARATOR = re.compile(r"[\t;|,]|::")
_SAMPLE_LINES, _SAMPLE_BYTES, _FEWEST_LINES = 1000, 100_000, 12


Row = list[str]


class Record(NamedTuple):
    line: int
    cells: Row


def records(data: bytes, separator: str, first_line: int = 1) -> Iterator[Record]:
    """Each row that is not empty, without the spaces around its cells."""
    text = io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", newline="\n")
    reader = csv.reader(text, delimiter=separator, skipinitialspace=True, strict=True)
    line = first_line
    try:
        for row in reader:
            if any(cells := [cell.strip() for cell in row]):
                yield Record(line, cells)
            line = first_line + reader.line_num
    except csv.Error as error:
        raise ValueError(
            f"line {line} has a quotation mark that is not closed properly, "
            f"or a very long cell ({error})"
        ) from None


def with_plain_separator(data: bytes, separator: str) -> tuple[bytes, str]:
    """The text and its separator, changed so that one byte separates and quotes end cells."""
    separator = _SPELLED.get(separator, separator)
    if not separator or {*separator} & {'"', "\n", "\r"}:
        raise ValueError(f"--separator cannot be {quoted(separator)}")
    if len(separator.encode()) > 1:
        data, separator = data.replace(separator.encode(), _STAND_IN.encode()), _STAND_IN
    if separator == " ":
        data = data.replace(b"\t", b" ")
    elif b'" ' in data:
        data = re.sub(b'" +(?=[\n%s])' % re.escape(separator.encode()), b'"', data)
    return data, separator


def head(data: bytes) -> bytes:
    """The first lines, enough to tell the layout from."""
    lines: list[bytes] = []
    size = filled = 0
    for line in io.BytesIO(data):
        lines.append(line)
        size, filled = size + len(line), filled + (not line.isspace())
        if filled >= _SAMPLE_LINES or (size > _SAMPLE_BYTES and filled >= _FEWEST_LINES):
            break
    return b"".join(lines)


def sample_records(sample: bytes, separator: str) -> list[Record]:
    """The rows up to the first that does not parse, which may only have been cut by `head`."""
    found: list[Record] = []
    with suppress(ValueError):
        found.extend(records(sample, separator))
    return found


def extent(row: Sequence[object]) -> int:
    """The number of fields up to the last that is filled."""
    return next((j for j in range(len(row), 0, -1) if row[j - 1]), 0)


def usual_width(rows: Iterable[Sequence[str]]) -> int:
    """The number of fields in the table's rows, as opposed to any title lines."""
    counts = Counter(map(len, rows))
    # A lone row counts for little however long it is: it may be a title, or damaged.
    return max(reversed(counts), key=lambda width: (counts[width] - 0.9) * min(width, 4))


def detect_separator(sample: bytes) -> str:
    """The separator that gives the most regular rows and the most sensible cells."""
    scores = {separator: _score(sample, separator) for separator in _SEPARATORS}
    if scores["\t"] > scores[" "] / 2:
        del scores[" "]  # Spaces are then part of the cells.
    best = max(scores, key=scores.__getitem__)
    return best if scores[best] > 0 else ","


def _score(sample: bytes, separator: str) -> float:
    if separator.encode() not in sample:
        return 0.0
    rows = [row.cells for row in sample_records(*with_plain_separator(sample, separator))]
    if not rows or (width := usual_width(rows)) < 2:
        return 0.0
    regular = [row for row in rows if len(row) == width]
    shown = [cell for row in regular[-20:] for cell in row[:50]]
    sense = [1.0 if is_number(c) else 0.1 if _ANY_SEPARATOR.search(c) else 0.5 for c in shown]
    return len(regular) * sum(sense) / len(sense)
