"""Where the table starts in delimited text, whether it has a header, and its decimal mark."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

from thalweg.io import cells
from thalweg.io.limits import require_shape
from thalweg.io.messages import counted, notice, quoted
from thalweg.io.options import ReadOptions
from thalweg.io.records import Record, usual_width

Row = list[str]
_PROFILE_ROWS = 30


@dataclass(frozen=True)
class Layout:
    """The shape of a table, as told from its first rows.

    Attributes
    ----------
    first_line : int
        The line of the first row of data.
    width, least_width : int
        Fields in a row, with and without the empty ones that trailing separators make.
    numeric : list of bool
        The columns that seem to hold numbers.
    """

    header: Row | None
    first_line: int
    width: int
    least_width: int
    numeric: list[bool]
    decimal: str | None


def extent(row: Sequence[str]) -> int:
    """The number of fields up to the last that is filled."""
    return next((j for j in range(len(row), 0, -1) if row[j - 1]), 0)


def find_layout(sample: list[Record], separator: str, options: ReadOptions) -> Layout:
    width = usual_width(record.cells for record in sample)
    require_shape(1, width)
    regular = [record.cells for record in sample if len(record.cells) == width]
    used = max(map(extent, regular))
    numeric = _numeric_columns(regular[len(regular) // 2 :][-_PROFILE_ROWS:])
    if separator == " ":  # NumPy writes "# " before the header.
        sample = [Record(line, row[1:] if row[0] == "#" else row) for line, row in sample]
    options = replace(options, expected_names=_telling_names(sample, options))
    start = _table_start(sample, width, used, numeric, options)
    header, skipped, body = _split(sample, start, used, numeric, options)
    if header is not None and len(body) > 1 and _holds_units(body[0].cells, numeric):
        notice(f"skipped line {body.pop(0).line}, which looks like a row of units")
    if not body:
        raise ValueError("the table is empty: it has a header but no rows")
    if skipped and options.skip is None:
        first = quoted(" ".join(filter(None, skipped[0].cells)))
        notice(f"skipped {counted(len(skipped), 'line')} above the table, starting with {first}")
    if header is None and options.header is None:
        notice("no header was found, so the first row is data; if it holds names, use --header")
    if header is not None:
        used = max(used, extent(header))
        header = [header[0].removeprefix("# "), *header[1:], *[""] * width][:width]
    decimal = options.decimal or _decimal_mark([record.cells for record in body], separator)
    return Layout(header, body[0].line, width, used, numeric, decimal)


def _numeric_columns(rows: list[Row]) -> list[bool]:
    rows = rows[-max(3, 10_000 // len(rows[0])) :]
    columns = [
        [cell for cell in column if not cells.is_gap(cell)] for column in zip(*rows, strict=True)
    ]
    return [2 * sum(map(cells.is_number, column)) >= max(len(column), 1) for column in columns]


def _telling_names(sample: list[Record], options: ReadOptions) -> set[str]:
    """The expected names that single out a row: no mere positions, and none that is a value too."""
    names = {cells.name_key(name) for name in options.expected_names}
    rows = {tuple(row) for _, row in sample} if names else set()
    counts = Counter(name for row in rows for name in names.intersection(map(cells.name_key, row)))
    positions = {str(j + 1) for j in range(len(sample[-1].cells))}
    return {name for name, count in counts.items() if count == 1} - positions


def _table_start(
    sample: list[Record], width: int, used: int, numeric: list[bool], options: ReadOptions
) -> int:
    """The index of the first row that is no title: the header, or else the first row of data."""
    fitting = [i for i, (_, row) in enumerate(sample) if len(row) >= used and extent(row) <= width]
    if options.skip is not None or not fitting:
        return next(iter(fitting), 0)
    ranks, data = {}, []
    for i in fitting[:_PROFILE_ROWS]:
        row = sample[i].cells
        # A spreadsheet pads a title to the table's width, but with empty cells.
        filled = sum(map(bool, row[1:]))
        is_full = 2 * filled >= used or used == 1
        if is_full and _names_expected(row, options):
            return i
        if _holds_data(row, numeric):
            data.append(i)
            if is_full or not cells.is_word(row[0]):  # Otherwise it may be "Year:, 2024".
                break
        elif is_full:
            # Words make a likelier header than numbers, and a blank line often follows a title.
            is_set_off = i + 1 < len(sample) and sample[i + 1].line > sample[i].line + 1
            ranks[i] = (not _holds_numbers(row), filled, any(numeric) and not is_set_off)
    return max(ranks, key=ranks.__getitem__, default=(data or fitting)[0])


def _holds_data(row: Row, numeric: list[bool]) -> bool:
    under_numbers = [cell for cell, wanted in zip(row, numeric, strict=False) if wanted]
    return _holds_numbers(under_numbers) and not any(map(cells.is_word, under_numbers))


def _holds_numbers(row: Row) -> bool:
    return any(map(cells.is_number, row))


def _holds_units(row: Row, numeric: list[bool]) -> bool:
    """Whether the row has words above columns of numbers, and nothing else."""
    filled = [j for j, cell in enumerate(row[: len(numeric)]) if not cells.is_gap(cell)]
    over_numbers = sum(numeric) > 1 and all(numeric[j] for j in filled)
    return over_numbers and bool(filled) and not _holds_numbers(row)


def _names_expected(row: Row, options: ReadOptions) -> bool:
    return any(cells.name_key(cell) in options.expected_names for cell in row)


def _split(
    sample: list[Record], start: int, used: int, numeric: list[bool], options: ReadOptions
) -> tuple[Row | None, list[Record], list[Record]]:
    """The header, the title lines above it, and the rows of data."""
    above, first, below = sample[:start], sample[start], sample[start + 1 :]
    if options.header is False:
        return None, *_above_data(above, sample[start:], options)
    rows_below = [record.cells for record in below]
    is_header = _is_header(first.cells, rows_below, numeric, options)
    if above and _lacks_corner(above[-1].cells, sample[start:], used):
        named = _names_expected(above[-1].cells, options)
        if not is_header or (named and not _names_expected(first.cells, options)):
            return ["", *above[-1].cells], above[:-1], sample[start:]
    if is_header or options.header:
        return first.cells, above, below
    return None, *_above_data(above, sample[start:], options)


def _above_data(
    above: list[Record], body: list[Record], options: ReadOptions
) -> tuple[list[Record], list[Record]]:
    """Refuse to pass over a line that may be a header or a row with the wrong number of fields."""
    if above and options.skip is not None:
        return [], [*above, *body]  # Reading them will name the fault.
    if above and above[-1].line + 1 == body[0].line:
        line, row = above[-1]
        if cells.is_number(row[0]) or extent(row) > 1:
            raise ValueError(
                f"line {line} has {counted(len(row), 'field')}, but the rows below it have "
                f"{len(body[0].cells)}; correct it, or pass over a title with --skip {line}"
            )
    return above, body


def _lacks_corner(row: Row, body: list[Record], used: int) -> bool:
    """Whether this is a header as R's write.table leaves it, with no field above the row names."""
    row_names = [record.cells[0] for record in body]
    plausible = len(set(row_names)) == len(row_names) and not cells.evident_marks(row_names)
    return len(row) == used - 1 > 1 and plausible and any(map(cells.is_word, row))


def _is_header(row: Row, below: list[Row], numeric: list[bool], options: ReadOptions) -> bool:
    if _names_expected(row, options):
        return True
    words = [j for j, cell in enumerate(row[: len(numeric)]) if cells.is_word(cell)]
    words = [j for j in words if row[j] not in options.missing]
    others = [other for other in below if other != row and len(other) >= len(row)]
    # A word above numbers speaks for a header; one that comes back as a value speaks against.
    in_favour = sum(numeric[j] for j in words)
    against = sum(any(other[j] == row[j] for other in others) for j in words if not numeric[j])
    if in_favour or against:
        return in_favour > against or (in_favour == against and not _holds_numbers(row))
    if any(cells.tidy(cell) in options.expected_values for cell in row):
        return False
    if len(words) >= sum(map(bool, row)):
        return not any(numeric[j] and cell for j, cell in enumerate(row[: len(numeric)]))
    # pandas numbers the columns from 0 when they have no names.
    names = row[1:] if not row[0] else row
    return len(row) > 3 and names == [str(j) for j in range(len(names))]


def _decimal_mark(rows: list[Row], separator: str) -> str | None:
    marked = [cell for row in rows for cell in row[:500] if "." in cell or "," in cell]
    if evident := cells.evident_marks(marked):
        return evident.pop() if len(evident) == 1 else None
    if separator == ";" or any("," in cell and cells.is_number(cell) for cell in marked):
        return None
    # 1.250 in a column with 980 may be thousands, unless commas separate the fields.
    mixed = any(
        any(map(str.isdecimal, column)) and any("." in c and cells.is_number(c) for c in column)
        for column in zip(*rows, strict=False)
    )
    return None if mixed and separator != "," else "."
