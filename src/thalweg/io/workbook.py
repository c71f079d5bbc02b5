"""Excel workbooks as `Table`s."""

import csv
import datetime
import io
import re
import warnings
from dataclasses import replace
from itertools import islice
from typing import Any

from thalweg.io import cells
from thalweg.io.delimited import read_delimited
from thalweg.io.formats import library_for
from thalweg.io.limits import require_shape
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
    openpyxl = library_for("xlsx", "openpyxl")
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
    # Only numbers typed as text can have a decimal comma; the true ones must then follow suit.
    typed = {cell for row in rows for cell in row if isinstance(cell, str) and "," in cell}
    evident = cells.evident_marks(typed)
    decimal = options.decimal or ("," if "," in evident else ".")
    table = read_delimited(_as_csv(rows, decimal), replace(options, separator=","))
    if not evident and cells.has_numbers(typed):
        table = replace(table, decimal=None)  # A true 0.5 does not tell what a typed 1,234 means.
    return replace(table, line_word="row")


def _as_csv(rows: list[list[Cell]], decimal: str) -> bytes:
    """A line for each row, at full width, without the empty columns on the left."""
    width = max(map(len, rows), default=0)
    require_shape(sum(map(bool, rows)), width)
    margin = min((next(j for j, c in enumerate(row) if c != "") for row in rows if row), default=0)
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    for row in rows:
        written = [c if isinstance(c, str) else str(c).replace(".", decimal) for c in row[margin:]]
        writer.writerow(written and written + [""] * (width - len(row)))
    return text.getvalue().encode()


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
