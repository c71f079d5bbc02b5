"""Excel workbooks and Parquet files as `Table`s."""

import csv
import datetime
import io
import re
import warnings
from collections.abc import Sequence
from dataclasses import replace
from importlib import import_module
from itertools import islice
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from thalweg.core.arrays import Array
from thalweg.io import cells
from thalweg.io.delimited import read_delimited
from thalweg.io.limits import require_bytes, require_shape
from thalweg.io.messages import listing, quoted
from thalweg.io.options import ReadOptions
from thalweg.io.records import extent
from thalweg.io.source import refusing_damage
from thalweg.io.table import Table

_MAX_SHEET_ROWS = 2**20  # Excel's own limit.
_ZERO_PADDED = re.compile("00+")  # The format that shows 7 as 007.
Cell = str | float


def read_workbook(data: bytes, options: ReadOptions) -> Table:
    """Read a sheet by way of text, so that titles, headers and gaps follow the same rules."""
    openpyxl = _optional("openpyxl", "xlsx")
    # Its warnings are about styles and extensions, which do not matter here.
    with refusing_damage("workbook"), warnings.catch_warnings(action="ignore"):
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        sheets = {
            sheet.title: _sheet_rows(sheet)
            for sheet in book.worksheets
            if _is_candidate(sheet, options.sheet)
        }
    if options.sheet and not sheets:
        raise ValueError(
            f"there is no sheet {quoted(options.sheet)}, only {listing(book.sheetnames)}"
        )
    filled = [title for title, rows in sheets.items() if any(rows)]
    tables = [title for title in filled if sum(len(row) > 1 for row in sheets[title]) > 1] or filled
    if len(tables) > 1:
        raise ValueError(f"the workbook has the sheets {listing(tables)}; name one with --sheet")
    return _sheet_table(sheets[tables[0]] if tables else [], options)


def _sheet_table(rows: list[list[Cell]], options: ReadOptions) -> Table:
    width = max(map(len, rows), default=0)
    require_shape(sum(map(bool, rows)), width)
    margin = min((next(j for j, c in enumerate(row) if c != "") for row in rows if row), default=0)
    # Only numbers typed as text can have a decimal comma; the true ones must then follow suit.
    typed = {cell for row in rows for cell in row if isinstance(cell, str) and "," in cell}
    decimal = options.decimal or ("," if "," in cells.evident_marks(typed) else ".")
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        [
            cell if isinstance(cell, str) else str(cell).replace(".", decimal)
            for cell in row[margin:]
        ]
        + [""] * (width - len(row) if row else 0)
        for row in rows
    )
    table = read_delimited(text.getvalue().encode(), replace(options, separator=","))
    if not cells.evident_marks(typed) and cells.has_numbers(typed):
        table = replace(table, decimal=None)  # A true 0.5 does not tell what a typed 1,234 means.
    return replace(table, line_word="row")


def _is_candidate(sheet: Any, wanted: str | None) -> bool:
    return (
        cells.name_key(sheet.title) == cells.name_key(wanted)
        if wanted
        else sheet.sheet_state == "visible"
    )


def _sheet_rows(sheet: Any) -> list[list[Cell]]:
    sheet.reset_dimensions()  # Some programs write wrong ones, which would hide cells.
    rows = [[_content(cell) for cell in row] for row in islice(sheet.rows, _MAX_SHEET_ROWS)]
    return [row[: extent([cell != "" for cell in row])] for row in rows]


def _content(cell: Any) -> Cell:
    match cell.value:
        case None:
            return ""
        case float(value):
            return value
        case int(value) if _ZERO_PADDED.fullmatch(cell.number_format):
            return str(value).zfill(len(cell.number_format))
        case datetime.datetime() as value:
            return value.isoformat(" ").removesuffix(" 00:00:00")
    return " ".join(str(cell.value).splitlines())


def read_parquet(data: bytes, options: ReadOptions) -> Table:
    parquet = _optional("pyarrow.parquet", "Parquet")
    with refusing_damage("Parquet file"):
        file = parquet.ParquetFile(io.BytesIO(data), page_checksum_verification=True)
        about = file.metadata
        size = sum(about.row_group(k).total_byte_size for k in range(about.num_row_groups))
    require_shape(about.num_rows, about.num_columns)
    require_bytes(size, "the unpacked file")
    with refusing_damage("Parquet file"):
        content = file.read(use_threads=False)
        content.validate(full=True)
        frame = content.to_pandas(ignore_metadata=True, integer_object_nulls=True)
        columns = [_parquet_column(column) for _, column in frame.items()]
        index = (content.schema.pandas_metadata or {}).get("index_columns", ())
    if frame.empty:
        raise ValueError("the table is empty")

    def written(indices: Sequence[int]) -> list[Array]:
        return [_as_text(frame.iloc[:, j]) for j in indices]

    lines = 1 + np.arange(len(frame))
    return Table(list(frame), columns, lines, written, ".", options, "row", index_names=index)


def _parquet_column(column: pd.Series) -> Array:
    return column.to_numpy() if column.dtype.kind in "iuf" else _as_text(column)


def _as_text(column: pd.Series) -> Array:
    return column.astype(str).where(column.notna(), "").to_numpy(dtype=object)


def _optional(module: str, kind: str) -> ModuleType:
    try:
        return import_module(module)
    except ImportError:
        raise ValueError(f'reading {kind} files needs: pip install "thalweg[files]"') from None
