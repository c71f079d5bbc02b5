"""MPS files, and QPS files, which add a quadratic objective."""

import math
import re
from collections.abc import Iterator
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np

from thalweg.io.messages import listing, notice, quoted
from thalweg.io.programs.bounds import Bounds, require_attainable
from thalweg.io.programs.data import ProgramData, Sense, sparse_matrix
from thalweg.io.programs.fields import (
    LineError,
    coefficient,
    coefficients,
    first_repeat,
    is_number,
    limit,
    not_continuous,
    unsupported,
)
from thalweg.io.programs.mps_quadratic import quadratic_sections, read_quadratic
from thalweg.io.programs.mps_sections import Section, Splitter, read_sections, split_fixed
from thalweg.numerics.arrays import Array

_DISCRETE = {
    "BV": "binary",
    "LI": "integer",
    "UI": "integer",
    "SC": "semi-continuous",
    "SI": "semi-integer",
}
_WITH_VALUE, _WITHOUT_VALUE = ("LO", "UP", "FX"), ("FR", "MI", "PL")
_MARKER = ("'MARKER'", '"MARKER"')


def read_mps(text: str) -> ProgramData:
    """Read free format and, failing that, fixed columns. The reading that got further is blamed."""
    sections = read_sections(text)
    faults = []
    for split in (str.split, split_fixed):
        reader = _Reader(sections, split)
        try:
            return reader.read()
        except LineError as fault:
            faults.append((reader.reached, fault))
    raise max(faults, key=lambda pair: (pair[0], pair[1].line))[1]


class _Reader:
    def __init__(self, sections: dict[str, Section], split: Splitter) -> None:
        self.sections, self.split = sections, split
        self.rows: dict[str, int] = {}
        self.kinds: list[str] = []
        self.columns: dict[str, int] = {}
        self.set_names: dict[str, str] = {}
        self.reached = 0

    def read(self) -> ProgramData:
        self._read_rows()
        objective = self._objective()
        matrix = self._read_columns()
        row_lower, row_upper, constant = self._row_limits(objective)
        bounds = self._read_bounds()
        matrix.resize(len(self.rows), len(self.columns))
        self.reached += 1
        Q = read_quadratic(self.sections, self.split, self.columns, objective)
        sense = self._sense()
        _release_negative_variables(bounds)
        lower, upper = bounds.arrays(self.columns)
        kept = np.arange(len(self.rows)) != self.rows.get(objective or "", -1)
        return ProgramData(
            name=self.sections["NAME"].argument if "NAME" in self.sections else "",
            sense=sense,
            variables=list(self.columns),
            rows=[name for name in self.rows if name != objective],
            Q=Q,
            c=matrix[~kept].sum(axis=0),
            constant=constant,
            A=matrix[kept],
            row_lower=row_lower[kept],
            row_upper=row_upper[kept],
            lower=lower,
            upper=upper,
        )

    def _records(self, keyword: str) -> Iterator[tuple[int, list[str]]]:
        self.reached += 1
        return self.sections[keyword].records(self.split) if keyword in self.sections else iter(())

    def _setting(self, keyword: str) -> str:
        """What follows a keyword, on its own line or on the next."""
        section = self.sections[keyword]
        lines = [section.argument, *section.body.split("\n")]
        return " ".join(line.strip() for line in lines if line.strip()[:1] not in ("", "*"))

    def _sense(self) -> Sense:
        if "OBJSENSE" not in self.sections:
            if re.search(r"(?im)^\*\s*SENSE:\s*MAX", self.sections[""].body):  # As PuLP writes.
                notice(
                    "only a comment says to maximise, so the file is minimised; add OBJSENSE MAX"
                )
            return "minimize"
        word = self._setting("OBJSENSE")
        if not re.fullmatch(r"(MIN|MAX)(IMI[SZ]E)?", word.upper()):
            line = self.sections["OBJSENSE"].line
            raise LineError(line, f"OBJSENSE must be MIN or MAX, not {quoted(word)}")
        return "maximize" if word.upper().startswith("MAX") else "minimize"

    def _objective(self) -> str | None:
        free = [name for name, kind in zip(self.rows, self.kinds, strict=True) if kind == "N"]
        if "OBJNAME" not in self.sections:
            return free[0] if free else None
        if (name := self._setting("OBJNAME")) not in free:
            line = self.sections["OBJNAME"].line
            raise LineError(line, f"OBJNAME gives {quoted(name)}, which is not a row of type N")
        return name

    def _read_rows(self) -> None:
        for line, fields in self._records("ROWS"):
            if len(fields) != 2 and not (len(fields) > 2 and fields[2].startswith("$")):
                raise LineError(line, "a line of ROWS needs a type and a name")
            kind, name = fields[0].upper(), fields[1]
            if kind not in ("N", "E", "L", "G"):
                raise LineError(line, f"a row's type must be N, E, L or G, not {quoted(fields[0])}")
            if name in self.rows:
                raise LineError(line, f"the row {quoted(name)} is repeated")
            self.rows[name] = len(self.kinds)
            self.kinds.append(kind)

    def _read_columns(self) -> Any:
        """The matrix of all rows, the objective among them."""
        rows, columns = self.rows, self.columns
        indices: list[int] = []
        starts, texts, lines = [], [], []
        current, is_integer = None, False
        for line, fields in self._records("COLUMNS"):
            if len(fields) != 3 or fields[1] not in rows:
                if any(field.upper() in _MARKER for field in fields[1:3]):
                    is_integer = _opens_integers(fields[-1], line)
                    continue
                fields = self._without_comment(fields)
                if len(fields) < 3 or len(fields) % 2 == 0:
                    raise LineError(line, "a line of COLUMNS needs a column, a row and a number")
            if is_integer:
                raise not_continuous(line, fields[0], "integer")
            if fields[0] != current:
                if (current := fields[0]) in columns:
                    raise LineError(line, f"the column {quoted(current)} is repeated, after others")
                columns[current] = len(columns)
                starts.append(len(indices))
            at = 1
            while at < len(fields):
                if (row := rows.get(fields[at])) is None:
                    raise LineError(line, f"the row {quoted(fields[at])} is unknown")
                indices.append(row)
                texts.append(fields[at + 1])
                lines.append(line)
                at += 2
        if not columns:
            raise LineError(self.sections["COLUMNS"].line, "the program has no variables")
        values, i = coefficients(texts, lines), np.array(indices)
        j = np.repeat(np.arange(len(columns)), np.diff(starts, append=len(i)))
        if repeat := first_repeat(j * len(rows) + i):
            at, before = repeat
            pair = f"{quoted(list(columns)[j[at]])} in the row {quoted(list(rows)[i[at]])}"
            raise LineError(lines[at], f"the entry of {pair} repeats that of line {lines[before]}")
        return sparse_matrix(values, i, j, (len(rows), len(columns)))

    def _without_comment(self, fields: list[str]) -> list[str]:
        """A dollar sign opens a comment after the first entry of a line, unless it opens a name."""
        for at in range(2, len(fields)):
            if fields[at][0] == "$" and fields[at] not in self.rows and is_number(fields[at - 1]):
                return fields[:at]
        return fields

    def _require_one_set(self, keyword: str, name: str, line: int) -> None:
        if (first := self.set_names.setdefault(keyword, name)) != name:
            raise LineError(
                line,
                f"{keyword} has a second set, {quoted(name)} after {quoted(first)}; "
                "keep only the one that is meant",
            )

    def _row_values(self, keyword: str) -> Iterator[tuple[int, str, str]]:
        """The line, the row and the number of each entry of RHS or RANGES."""
        seen = set()
        for line, fields in self._records(keyword):
            fields = self._without_comment(fields)
            if len(fields) < 2 or (len(fields) == 2 and not is_number(fields[1])):
                raise LineError(line, f"a line of {keyword} needs a row and a number")
            if len(fields) % 2:
                self._require_one_set(keyword, fields[0], line)
            for at in range(len(fields) % 2, len(fields), 2):
                if (name := fields[at]) not in self.rows:
                    raise LineError(line, f"the row {quoted(name)} is unknown")
                if name in seen:
                    raise LineError(line, f"the row {quoted(name)} is repeated in {keyword}")
                seen.add(name)
                yield line, name, fields[at + 1]

    def _row_limits(self, objective: str | None) -> tuple[Array, Array, float]:
        """The two sides of each row, and the objective's constant."""
        lower = [0.0 if kind in "EG" else -math.inf for kind in self.kinds]
        upper = [0.0 if kind in "EL" else math.inf for kind in self.kinds]
        constant = 0.0
        for line, name, text in self._row_values("RHS"):
            row, value = self.rows[name], limit(text, line)
            if name == objective:
                constant = -coefficient(text, line)
            if self.kinds[row] in "EG":
                lower[row] = value
            if self.kinds[row] in "EL":
                upper[row] = value
            require_attainable(name, lower[row], upper[row], line)
        for line, name, text in self._row_values("RANGES"):
            row, width = self.rows[name], limit(text, line)
            if (kind := self.kinds[row]) == "N":
                continue
            if math.isinf(lower[row]) and math.isinf(upper[row]):
                raise LineError(line, f"the row {quoted(name)} has a range but an infinite RHS")
            if kind == "G" or (kind == "E" and width > 0):
                upper[row] = lower[row] + abs(width)
            else:
                lower[row] = upper[row] - abs(width)
        return np.array(lower), np.array(upper), constant

    def _read_bounds(self) -> Bounds:
        bounds = Bounds()
        for line, fields in self._records("BOUNDS"):
            kind = fields[0].upper()
            name, text = self._bound_fields(kind, fields, line)
            if kind in _DISCRETE:
                raise not_continuous(line, name, _DISCRETE[kind])
            if kind == "FR":
                bounds.set_free(name, line)
            elif kind == "MI":
                bounds.add(name, -math.inf, None, line)
            elif kind == "PL":
                bounds.add(name, None, math.inf, line)
            else:
                value = limit(text, line)
                lower, upper = None if kind == "UP" else value, None if kind == "LO" else value
                bounds.add(name, lower, upper, line)
        return bounds

    def _bound_fields(self, kind: str, fields: list[str], line: int) -> tuple[str, str]:
        """The column and the number, if any, of a line that may or may not name its set."""
        if kind not in _WITH_VALUE and kind not in _WITHOUT_VALUE and kind not in _DISCRETE:
            raise LineError(line, f"{quoted(fields[0])} is not a type of bound")
        for at in range(len(fields) - 1, 1, -1):
            if fields[at][0] == "$" and fields[at] not in self.columns:
                fields = fields[:at]
        if len(fields) == 3:
            ends_in_value = is_number(fields[2])
            has_set = not ends_in_value or (kind not in _WITH_VALUE and fields[2] in self.columns)
        else:
            has_set = len(fields) == 4
        rest = fields[1 + has_set :]
        if len(rest) != 2 and (kind in _WITH_VALUE or len(rest) != 1):
            needs = "a column and a number" if kind in _WITH_VALUE else "a column"
            raise LineError(line, f"a bound of type {kind} needs {needs}")
        if rest[0] not in self.columns:
            # HiGHS leaves variables with no linear term out of COLUMNS. A typo would not recur.
            if rest[0] not in self._quadratic_names:
                raise LineError(line, f"the column {quoted(rest[0])} is unknown")
            self.columns[rest[0]] = len(self.columns)
        if has_set:
            self._require_one_set("BOUNDS", fields[1], line)
        return rest[0], rest[-1]

    @cached_property
    def _quadratic_names(self) -> set[str]:
        records = (section.records(self.split) for section in quadratic_sections(self.sections))
        return {name for _, fields in chain(*records) for name in fields[:2]}


def _opens_integers(marker: str, line: int) -> bool:
    word = marker.strip("'\"").upper()
    if word.startswith("SOS"):
        raise unsupported(line, "special ordered sets (SOS)")
    if word not in ("INTORG", "INTEND"):
        raise LineError(line, f"the marker {quoted(word)} is unknown")
    return word == "INTORG"


def _release_negative_variables(bounds: Bounds) -> None:
    """By the format's convention, a negative upper bound removes the default lower bound of 0."""
    stated = bounds.lower.keys() | bounds.free
    if names := [name for name, value in bounds.upper.items() if value < 0 and name not in stated]:
        notice(f"the upper bound of {listing(names)} is negative, so the lower is −∞ instead of 0")
        bounds.free.update(names)
