"""Where the table starts in delimited text, whether it has a header, and its decimal mark."""

import re
from dataclasses import dataclass
from functools import cached_property

from thalweg.io import cells
from thalweg.io.header import Clues, is_header
from thalweg.io.limits import require_shape
from thalweg.io.messages import counted, notice, quoted
from thalweg.io.options import ReadOptions
from thalweg.io.records import Record, Row, extent, usual_width

_RULE = re.compile(r"[-–—=:+]*")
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

    @cached_property
    def joint_header(self) -> Row | None:
        """The row that marks where two files were joined. One name, or numbers, may be data."""
        is_telling = self.width > 1 and any(map(cells.is_word, self.header or ()))
        return self.header if is_telling else None


def find_layout(sample: list[Record], separator: str, options: ReadOptions) -> Layout:
    width = usual_width(record.cells for record in sample)
    require_shape(1, width)
    regular = [record.cells for record in sample if len(record.cells) == width]
    used = max(map(extent, regular))
    numeric = _numeric_columns(regular[len(regular) // 2 :][-_PROFILE_ROWS:])
    if separator == " ":  # NumPy writes "# " before the header.
        sample = [Record(k, row[1:] if row[0] == "#" and row[1:] else row) for k, row in sample]
    clues = Clues.gather(sample, numeric, options)
    header, skipped, body = _split(sample, _table_start(sample, width, used, clues), used, clues)
    if header is not None and len(body) > 1 and _underlines_header(body[0].cells, numeric):
        notice(f"skipped line {body.pop(0).line}, which looks like a row of units or a rule")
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


def _table_start(sample: list[Record], width: int, used: int, clues: Clues) -> int:
    """The index of the first row that is no title: the header, or else the first row of data."""
    fitting = [i for i, (_, row) in enumerate(sample) if len(row) >= used and extent(row) <= width]
    if clues.options.skip is not None or not fitting:
        return next(iter(fitting), 0)
    rows = {i: sample[i].cells for i in fitting[:_PROFILE_ROWS]}
    if not any(clues.numeric):
        return _start_among_words(rows, used, clues)
    ranks, data, thin_headers = {}, [], []
    for i, row in rows.items():
        # A spreadsheet pads a title to the table's width, but with empty cells.
        filled = sum(map(bool, row[1:]))
        is_full = 2 * filled >= used or used == 1
        if clues.are_named_in(row):
            if is_full:
                return i
            thin_headers += [i] if filled else []
        if _holds_data(row, clues.numeric):
            data.append(i)
            if is_full or not cells.is_word(row[0]):  # Otherwise it may be "Year:, 2024".
                break
        elif is_full:
            # Words make a likelier header than numbers, and a blank line often follows a title.
            is_set_off = i + 1 < len(sample) and sample[i + 1].line > sample[i].line + 1
            ranks[i] = (not cells.has_numbers(row), filled, not is_set_off)
    return max(ranks, key=ranks.__getitem__, default=(thin_headers or data or fitting)[0])


def _start_among_words(rows: dict[int, Row], used: int, clues: Clues) -> int:
    """Data that is all words looks like a header, so only a thin row counts as a title."""
    full = [i for i, row in rows.items() if 2 * sum(map(bool, row)) > used]
    return next((i for i in full if clues.are_named_in(rows[i])), min(full or rows))


def _holds_data(row: Row, numeric: list[bool]) -> bool:
    under_numbers = [cell for cell, wanted in zip(row, numeric, strict=False) if wanted]
    return cells.has_numbers(under_numbers) and not any(map(cells.is_word, under_numbers))


def _underlines_header(row: Row, numeric: list[bool]) -> bool:
    """Whether the row has only dashes, or only words above columns of numbers, as units are."""
    if len(row) > 1 and all(map(_RULE.fullmatch, row)):
        return any(numeric) or "--" in "".join(row)  # Among words, + and - may be labels.
    filled = [j for j, cell in enumerate(row[: len(numeric)]) if not cells.is_gap(cell)]
    over_numbers = sum(numeric) > 1 and all(numeric[j] for j in filled)
    return over_numbers and bool(filled) and not cells.has_numbers(row)


def _split(
    sample: list[Record], start: int, used: int, clues: Clues
) -> tuple[Row | None, list[Record], list[Record]]:
    """The header, the title lines above it, and the rows of data."""
    above, first, below = sample[:start], sample[start], sample[start + 1 :]
    told = clues.options.header
    if told is False:
        return None, *_above_data(above, sample[start:], clues.options)
    may_lack_corner = bool(above) and _lacks_corner(above[-1].cells, sample[start:], used)
    if may_lack_corner and clues.are_named_in(above[-1].cells):
        has_names = clues.are_named_in(first.cells)
    else:
        has_names = is_header(first, [record.cells for record in below], clues)
    if may_lack_corner and not has_names:
        return ["", *above[-1].cells], above[:-1], sample[start:]
    if has_names or told:
        return first.cells, above, below
    return None, *_above_data(above, sample[start:], clues.options)


def _above_data(
    above: list[Record], body: list[Record], options: ReadOptions
) -> tuple[list[Record], list[Record]]:
    """Refuse to pass over a line that may be a header or a row with the wrong number of fields."""
    if above and options.skip is not None:
        return [], [*above, *body]  # Reading them will name the fault.
    if above and above[-1].line + 1 == body[0].line:
        line, row = above[-1]
        if cells.is_number(row[0]) or extent(row) > 1:
            fields = counted(len(row), "field")
            if len(row) == len(body[0].cells):
                fields = counted(sum(map(bool, row)), "filled field")
            raise ValueError(
                f"line {line} has {fields}, but the rows below it have "
                f"{len(body[0].cells)}; correct it, or pass over a title with --skip {line}"
            )
    return above, body


def _lacks_corner(row: Row, body: list[Record], used: int) -> bool:
    """Whether this is a header as R's write.table leaves it, with no field above the row names."""
    row_names = [record.cells[0] for record in body]
    plausible = len(set(row_names)) == len(row_names) and not cells.evident_marks(row_names)
    return len(row) == used - 1 > 1 and plausible and any(map(cells.is_word, row))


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
