"""An LP file cut into sections, and their text into tokens."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from thalweg.io.messages import quoted
from thalweg.io.programs.fields import LineError, last_line

_COMMENT = re.compile(r"\\.*")
_SENSE = re.compile(r"\s*(min|max)(?:imi[sz]e|imum)?(?![^\s:+\-\[])(?:[ \t]*:)?", re.I)
_LP_SOLVE = re.compile(r"\s*(/\*|//|(min|max)\w*\s*:[^;:]*;\s)", re.I)
_KEYWORDS = {
    "constraints": r"(?:subject[ \t]+to|such[ \t]+that|s\.t\.)(?:[ \t]*:)?|st\.?",
    "bounds": r"bounds?",
    "other": r"(?:general|lazy)[ \t]+constraints|user[ \t]+cuts|pwl(?:obj)?",
    "integer": r"gen|generals?|int|integers?",
    "binary": r"bin|binary|binaries",
    "semi": r"semi-continuous|semis?",
    "sos": r"sos[12]?",
    "end": r"end",
}
# A keyword opens its line. Followed by an operator or "free", the same word is a name.
_HEADING = re.compile(
    r"\n[ \t]*+(?:"
    + "|".join(f"(?P<{name}>{words})" for name, words in _KEYWORDS.items())
    + r")(?=\s)(?![ \t]*+(?:[:<>=*^]|free\s))(?(constraints)|(?![ \t]*+[+-]))",
    re.I,
)
_TOKEN = re.compile(
    r"""(?P<sign>[+-](?!>))
      | (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)
      | (?P<name>[\w!"#$%&(){}?@'`|~](?:[\w!"#$%&(){}?@'`|~/,.;]+|\[[^\s\[\]]*\])*+)
        (?P<label>[ \t]*:)?
      | (?P<relation>[<>=]=|=[<>]|[<>=])
      | (?P<symbol>->|\S)""",
    re.VERBOSE,
)
_RELATIONS = {"<": "<=", "=<": "<=", ">": ">=", "=>": ">=", "==": "="}


class Token(NamedTuple):
    """`kind` is sign, number, name, label, relation, symbol, or end after the last one."""

    kind: str
    text: str
    line: int


class Tokens:
    """The tokens of one section. `next` is the first that has not been taken."""

    def __init__(self, text: str, line: int) -> None:
        self._rest = _tokens(text, line)
        self.next = next(self._rest)
        self.line = line

    def take(self) -> Token:
        token, self.next = self.next, next(self._rest, self.next)
        self.line = token.line
        return token

    def expect(self, kind: str, what: str) -> Token:
        if self.next.kind != kind:
            raise self.unexpected(what)
        return self.take()

    def skip(self, symbol: str) -> bool:
        """Take the symbol if it comes next, and say whether it did."""
        if found := self.next.text == symbol:
            self.take()
        return found

    def unexpected(self, wanted: str) -> LineError:
        if self.next.kind == "end":
            return LineError(self.line, f"expected {wanted}, but the section ends")
        return LineError(self.next.line, f"expected {wanted}, not {quoted(self.next.text)}")


def opens_as_lp(text: str) -> bool:
    return bool(_SENSE.match(_COMMENT.sub("", text)) or _LP_SOLVE.match(text))


def read_sections(text: str) -> list[tuple[str, Tokens]]:
    """The sections before End. The first is the objective, and is called "min" or "max"."""
    text = _COMMENT.sub("", text)
    if _LP_SOLVE.match(text):
        raise LineError(1, "this is lp_solve's LP format, not CPLEX's; save the program as MPS")
    if not (opening := _SENSE.match(text)):
        line = text.count("\n", 0, len(text) - len(text.lstrip())) + 1
        raise LineError(line, "an LP file must open with Minimize or Maximize")
    sections = []
    keyword, start, line = opening[1].lower(), opening.end(), opening[0].count("\n") + 1
    for heading in _HEADING.finditer(text, start):
        body = text[start : heading.start()]
        # After a sign, or as a second "st", the word is a variable's name.
        if body.rstrip().endswith(("+", "-")) or heading.lastgroup == keyword == "constraints":
            continue
        sections.append((keyword, Tokens(body, line)))
        keyword, start, line = str(heading.lastgroup), heading.end(), line + body.count("\n") + 1
        if keyword == "end":
            if (extra := Tokens(text[start:], line).next).kind != "end":
                raise LineError(extra.line, f"{quoted(extra.text)} comes after End")
            return sections
    raise LineError(last_line(text), "the file ends with no End, so it may be cut short")


def _tokens(text: str, first_line: int) -> Iterator[Token]:
    for line, content in enumerate(text.split("\n"), first_line):
        for match in _TOKEN.finditer(content):
            kind = str(match.lastgroup)
            word = match["name"] if kind == "label" else match[0]
            yield Token(kind, _RELATIONS.get(word, word), line)
    yield Token("end", "", line)
