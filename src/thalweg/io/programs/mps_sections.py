"""An MPS file cut into sections, and their lines into fields, free or in fixed columns."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeAlias

from thalweg.io.messages import quoted
from thalweg.io.programs.fields import LineError, last_line, unsupported

Splitter: TypeAlias = Callable[[str], list[str]]

_REFUSED = {
    "SOS": "special ordered sets (SOS)",
    "SETS": "special ordered sets (SOS)",
    "QCMATRIX": "quadratic constraints (QCMATRIX)",
    "CSECTION": "conic constraints (CSECTION)",
    "INDICATORS": "indicator constraints",
    "GENCONS": "general constraints (GENCONS)",
    "PWLOBJ": "piecewise linear objectives (PWLOBJ)",
    "LAZYCONS": "lazy constraints (LAZYCONS)",
    "USERCUTS": "user cuts (USERCUTS)",
}
_PLAIN = ("ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS", "QUADOBJ", "QMATRIX", "ENDATA")
_WITH_ARGUMENT = ("NAME", "OBJSENSE", "OBJSENS", "OBJNAME", "QSECTION", "QCMATRIX", "CSECTION")
_KEYWORDS = frozenset([*_PLAIN, *_WITH_ARGUMENT, *_REFUSED])
# Only a line that is not indented, or that holds one word, can open a section.
_CANDIDATE = re.compile(r"\n(?:[A-Za-z].*|[ \t]++[A-Za-z]{3,}+[ \t]*+(?=\n))")
_FIELDS = ((1, 3), (4, 12), (14, 22), (24, 39), (39, 47), (49, 72))
_GAPS = ((0, 1), (3, 4), (12, 14), (22, 24), (38, 39), (47, 49), (71, 72))
_CARD_WIDTH = 72  # Beyond it, punched cards were numbered.


@dataclass(frozen=True)
class Section:
    """A keyword, the rest of its line, that line's number, and the lines below it."""

    keyword: str
    argument: str
    line: int
    body: str

    def records(self, split: Splitter = str.split) -> Iterator[tuple[int, list[str]]]:
        """The number and the fields of each line that holds data."""
        for number, line in enumerate(self.body.split("\n"), self.line):
            if (fields := split(line)) and not (fields[0][0] == "*" and _is_comment(line)):
                if len(fields) == 1 and not line[0].isspace() and self.keyword in _PLAIN:
                    raise LineError(number, f"{quoted(fields[0])} is not a section of an MPS file")
                yield number, fields


def split_fixed(line: str) -> list[str]:
    """Fields by their columns, so that names may hold spaces; by spaces if it does not fit."""
    if line.startswith("*"):
        return []
    for start in (14, 39):
        if line[start : start + 2].rstrip() == "$":
            line = line[:start]
    if any(line[start:end].strip() for start, end in _GAPS):
        return line.split()
    return [field for start, end in _FIELDS if (field := line[start:end].strip())]


def read_sections(text: str) -> dict[str, Section]:
    """The sections by keyword, once the file is known to be whole and to need no others."""
    found = list(_sections(text))
    keywords = [section.keyword for section in found]
    if "ENDATA" not in keywords:
        if "ROWS" not in keywords and "NAME" not in keywords:
            raise LineError(1, "this is not an MPS file: it has no NAME or ROWS section")
        raise LineError(last_line(text), "the file ends with no ENDATA, so it may be cut short")
    end = keywords.index("ENDATA")
    if end + 1 < len(found):
        raise LineError(found[end + 1].line, f"{keywords[end + 1]} comes after ENDATA")
    sections: dict[str, Section] = {}
    for section in found:
        if section.keyword in _REFUSED:
            if any(section.records()):
                raise unsupported(section.line, _REFUSED[section.keyword])
        elif section.keyword == "QSECTION" and "QSECTION" in sections:
            raise unsupported(section.line, "quadratic constraints (a second QSECTION)")
        elif sections.setdefault(section.keyword, section) is not section:
            raise LineError(section.line, f"the section {section.keyword} is repeated")
    for keyword in ("", "NAME"):
        for line, fields in sections[keyword].records() if keyword in sections else ():
            if keyword or fields[0].upper() != "NAME":
                raise LineError(line, f"expected a section such as ROWS, not {quoted(fields[0])}")
    for keyword in ("ROWS", "COLUMNS"):
        if keyword not in sections:
            raise LineError(found[end].line, f"the file ends with no {keyword} section")
    return sections


def _is_comment(line: str) -> bool:
    """Further in than the first column, an asterisk that opens a word is part of a name."""
    return line.startswith("*") or not line.split()[0].strip("*")


def _sections(text: str) -> Iterator[Section]:
    """The first has no keyword, and holds whatever comes before the others."""
    text = "\n" + text
    keyword, argument, line, start = "", "", 0, 0
    for match in _CANDIDATE.finditer(text):
        word, *rest = match[0][: _CARD_WIDTH + 1].split(maxsplit=1)
        word, after = word.upper(), "".join(rest).strip()
        if word in _KEYWORDS and (word in _WITH_ARGUMENT or after[:1] in ("", "*", "$")):
            yield Section(keyword, argument, line, text[start : match.start()])
            line += text.count("\n", start, match.end())
            keyword, argument, start = "OBJSENSE" if word == "OBJSENS" else word, after, match.end()
    yield Section(keyword, argument, line, text[start:])
