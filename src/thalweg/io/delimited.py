"""Delimited text as a `Table`. Irregular text is tidied first, so that pandas can read it all."""

import csv
import io
import re
import warnings
from array import array
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from thalweg.io.cells import MISSING_NUMBER
from thalweg.io.layout import Layout, find_layout
from thalweg.io.limits import require_shape
from thalweg.io.messages import counted, notice
from thalweg.io.options import ReadOptions
from thalweg.io.records import (
    detect_separator,
    extent,
    head,
    records,
    sample_records,
    with_plain_separator,
)
from thalweg.io.table import Table
from thalweg.numerics.arrays import Array

_SEPARATOR_LINE = re.compile(rb'"?sep=([^\n])"?[,;\t ]*(?=\n)', re.IGNORECASE)
_TOTAL = re.compile(rb"(?im)^[^\w\n]*(?:grand )?totals?:?(?=[,;|\t\x1f])")
# Before version 3.1, pandas misses the last bit of some floats unless it is told not to.
_PANDAS_VERSION = tuple(map(int, pd.__version__.split(".")[:2]))
_EXACT_FLOATS = {"float_precision": "round_trip"} if _PANDAS_VERSION < (3, 1) else {}


def read_delimited(data: bytes, options: ReadOptions) -> Table:
    """Read UTF-8 text whose lines all end with a line feed."""
    data, separator = _with_separator(data, options)
    sample = sample_records(head(data), separator)
    if len(sample) < 2:  # Either there is no more, or this names the fault.
        sample = list(records(data, separator))
    if not sample:
        raise ValueError("the table is empty")
    layout = find_layout(sample, separator, options)
    body = _without_total(_from_line(data, layout.first_line))
    require_shape(body.count(b"\n"), layout.width)
    if _is_regular(body, separator, layout.width) and not _may_repeat_header(
        body, separator, layout
    ):
        lines = layout.first_line + np.arange(body.count(b"\n"))
    else:
        body, lines = _tidied(body, separator, layout)

    def written(indices: Sequence[int]) -> list[Array]:
        return _read_columns(body, separator, indices, dtype=object, na_filter=False)

    columns = _plain_numbers(body, separator, layout, options)
    rest = [j for j in range(layout.width) if j not in columns]
    columns.update(zip(rest, written(rest), strict=True))
    width = layout.width
    while width > layout.least_width and not any(columns[width - 1]):
        width -= 1
    header = layout.header and layout.header[:width]
    return Table(
        header, [columns[j] for j in range(width)], lines, written, layout.decimal, options
    )


def _with_separator(data: bytes, options: ReadOptions) -> tuple[bytes, str]:
    """Settle the separator. Lines that are passed over stay as blanks, to keep the numbering."""
    separator = options.separator
    if declared := _SEPARATOR_LINE.match(data):
        data, separator = data[declared.end() :], separator or declared[1].decode()
    if options.skip:
        data = b"\n" * min(options.skip, len(data)) + _from_line(data, options.skip + 1)
    return with_plain_separator(
        data, detect_separator(head(data)) if separator is None else separator
    )


def _from_line(data: bytes, line: int) -> bytes:
    """The text from this line on, with no blank lines at its end."""
    rest = data.split(b"\n", line - 1)[-1]
    return rest.rstrip(b"\n") + b"\n" if rest.endswith(b"\n\n") else rest


def _without_total(body: bytes) -> bytes:
    last = body.rfind(b"\n", 0, -1) + 1
    if last and _TOTAL.match(body, last) and not _TOTAL.search(body, 0, last):
        notice("left out the last row, which is marked as a total")
        return body[:last]
    return body


def _is_regular(body: bytes, separator: str, width: int) -> bool:
    """Whether each line is one full row, with no quotes and no stray spaces."""
    mark = separator.encode()
    bare_row = mark * (width - 1) + b"\n"
    skeleton = body.translate(None, bytes(set(range(256)) - {*mark, *b'"\n'}))
    if skeleton != bare_row * skeleton.count(b"\n") or b"\n" + bare_row in body:
        return False
    strays = (b"\n ", b" \n", mark + b" ", b" " + mark)
    return b" " not in body or not (body.startswith(b" ") or any(s in body for s in strays))


def _may_repeat_header(body: bytes, separator: str, layout: Layout) -> bool:
    return layout.joint_header is not None and separator.join(layout.joint_header).encode() in body


def _tidied(body: bytes, separator: str, layout: Layout) -> tuple[bytes, Array]:
    """The rows written again at full width, without the empty ones, and the line of each."""
    text, lines, width, repeats = io.StringIO(), array("q"), layout.width, 0
    writer = csv.writer(text, delimiter=separator, lineterminator="\n")
    for line, row in records(body, separator, layout.first_line):
        if len(row) != width:
            if len(row) < layout.least_width or extent(row) > width:
                raise ValueError(
                    f"line {line} has {counted(len(row), 'field')}, but the table has "
                    f"{counted(layout.least_width, 'column')}; correct or delete the line, "
                    "or check --separator"
                )
            row = (row + [""] * width)[:width]
        if row == layout.joint_header:
            repeats += 1
        else:
            writer.writerow(row)
            lines.append(line)
    if not lines:
        raise ValueError("the table is empty: it has a header but no rows")
    if repeats:
        notice(f"skipped {counted(repeats, 'line')} where the header is repeated")
    return text.getvalue().encode(), np.asarray(lines)


def _read_columns(body: bytes, separator: str, indices: Sequence[int], **how: Any) -> list[Array]:
    if not indices:
        return []
    with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
        frame = pd.read_csv(
            io.BytesIO(body),
            sep=separator,
            header=None,
            usecols=indices,
            skip_blank_lines=False,
            **how,
        )
    return [frame[j].to_numpy() for j in indices]


def _plain_numbers(
    body: bytes, separator: str, layout: Layout, options: ReadOptions
) -> dict[int, Array]:
    """The columns that pandas reads as numbers with no risk of a misreading."""
    indices = [j for j, numeric in enumerate(layout.numeric) if numeric]
    columns = _read_columns(
        body,
        separator,
        indices,
        decimal=layout.decimal or ".",
        na_values=[*MISSING_NUMBER, *options.missing],
        keep_default_na=False,
        **_EXACT_FLOATS,
    )
    kinds = "iuf" if layout.decimal else "iu"
    plain = {j: one for j, one in zip(indices, columns, strict=True) if one.dtype.kind in kinds}
    if _has_leading_zeros(body, separator):  # Whole numbers may then be codes, such as 007.
        return {j: one for j, one in plain.items() if np.any(one > np.floor(one))}
    return plain


def _has_leading_zeros(body: bytes, separator: str) -> bool:
    outline = body.translate(bytes.maketrans(b"23456789" + separator.encode(), b"11111111\n"))
    return outline.startswith((b"00", b"01")) or b"\n00" in outline or b"\n01" in outline
