"""The matrix Q of ½xᵀQx, from the section of a QPS file that holds it."""

from typing import Any

import numpy as np

from thalweg.io.messages import quoted
from thalweg.io.programs.data import sparse_matrix
from thalweg.io.programs.fields import LineError, coefficients, first_repeat, unsupported
from thalweg.io.programs.mps_sections import Section, Splitter
from thalweg.numerics.arrays import Array


def quadratic_sections(sections: dict[str, Section]) -> list[Section]:
    return [sections[key] for key in sections if key in ("QUADOBJ", "QMATRIX", "QSECTION")]


def read_quadratic(
    sections: dict[str, Section], split: Splitter, columns: dict[str, int], objective: str | None
) -> Any:
    """QUADOBJ lists one triangle and QMATRIX both. Writers differ on QSECTION: either is read."""
    shape = len(columns), len(columns)
    found = quadratic_sections(sections)
    for section in found:
        if section.keyword == "QSECTION" and section.argument not in ("", objective):
            row = quoted(section.argument)
            raise unsupported(section.line, f"quadratic constraints (QSECTION for the row {row})")
    if not found:
        return sparse_matrix([], [], [], shape)
    if len(found) > 1:
        raise LineError(found[1].line, f"{found[1].keyword} repeats what {found[0].keyword} gave")
    keyword, names = found[0].keyword, list(columns)
    i, j, values, lines = _entries(found[0], split, columns)

    def fault(at: int, text: str) -> LineError:
        pair = f"{quoted(names[i[at]])} and {quoted(names[j[at]])}"
        return LineError(lines[at], f"the entry for {pair} {text}")

    if repeat := first_repeat(i, j):
        raise fault(repeat[0], f"repeats that of line {lines[repeat[1]]}")
    mirrored = first_repeat(np.minimum(i, j), np.maximum(i, j))
    if mirrored and keyword == "QUADOBJ":
        advice = "QUADOBJ lists one triangle, and QMATRIX both"
        raise fault(mirrored[0], f"repeats that of line {lines[mirrored[1]]}; {advice}")
    if not mirrored and keyword != "QMATRIX":
        off = i != j
        return sparse_matrix(np.r_[values, values[off]], np.r_[i, j[off]], np.r_[j, i[off]], shape)
    Q = sparse_matrix(values, i, j, shape)
    if (Q != Q.T).nnz:
        at = int(np.argmax(Q[j, i] != values))
        raise fault(at, f"has no equal entry across the diagonal, which {keyword} needs here")
    return Q


def _entries(
    section: Section, split: Splitter, columns: dict[str, int]
) -> tuple[Array, Array, Array, list[int]]:
    first, second, texts, lines = [], [], [], []
    for line, fields in section.records(split):
        if len(fields) not in (3, 5):
            raise LineError(line, f"a line of {section.keyword} needs two columns and a number")
        for at in range(1, len(fields), 2):
            try:
                first.append(columns[fields[0]])
                second.append(columns[fields[at]])
            except KeyError as error:
                raise LineError(line, f"the column {quoted(error.args[0])} is unknown") from None
            texts.append(fields[at + 1])
            lines.append(line)
    return np.array(first, int), np.array(second, int), coefficients(texts, lines), lines
