"""Files in CPLEX's LP format."""

import math
from dataclasses import dataclass, field

import numpy as np

from thalweg.io.messages import listing, notice, quoted
from thalweg.io.programs.bounds import Bounds, require_attainable
from thalweg.io.programs.data import ProgramData, sparse_matrix, unused_name
from thalweg.io.programs.fields import LineError, coefficient, limit, not_continuous, unsupported
from thalweg.io.programs.lp_tokens import Token, Tokens, read_sections

_DISCRETE = {"integer": "integer", "binary": "binary", "semi": "semi-continuous"}
_REFUSED = {
    "sos": "special ordered sets (SOS)",
    "other": "general constraints, lazy constraints, user cuts and piecewise linear terms",
}
_INFINITE = ("inf", "infinity")
_MIRRORED = {"<=": ">=", ">=": "<=", "=": "="}


@dataclass
class _Sum:
    """Linear terms, terms xᵢxⱼ as (i, j, coefficient), and a constant."""

    columns: list[int] = field(default_factory=list)
    values: list[float] = field(default_factory=list)
    products: list[tuple[int, int, float]] = field(default_factory=list)
    constant: float = 0.0


def read_lp(text: str) -> ProgramData:
    (sense, objective_tokens), *sections = read_sections(text)
    for keyword, tokens in sections:
        if tokens.next.kind != "end" and keyword in _DISCRETE:
            raise not_continuous(tokens.next.line, tokens.next.text, _DISCRETE[keyword])
        if tokens.next.kind != "end" and keyword in _REFUSED:
            raise unsupported(tokens.line, _REFUSED[keyword])
    reader = _Reader()
    objective = reader.read_objective(objective_tokens)
    for keyword, tokens in sections:
        while tokens.next.kind != "end":
            (reader.read_bound if keyword == "bounds" else reader.read_row)(tokens)
    if not (n := len(reader.columns)):
        raise LineError(objective_tokens.line, "the program has no variables")
    if reader.only_bounded:
        notice(f"no row or objective uses {listing(reader.only_bounded)}, named under Bounds")
    i, j, products = np.reshape(objective.products, (-1, 3)).T
    half = sparse_matrix(products / 2, i, j, (n, n))
    rows = np.repeat(np.arange(len(reader.lengths)), reader.lengths)
    lower, upper = reader.bounds.arrays(reader.columns)
    return ProgramData(
        name="",
        sense="maximize" if sense == "max" else "minimize",
        variables=list(reader.columns),
        rows=reader.row_names(),
        Q=(half + half.T).tocsr(),
        c=np.bincount(np.array(objective.columns, int), objective.values, n).astype(float),
        constant=objective.constant,
        A=sparse_matrix(reader.terms.values, rows, reader.terms.columns, (len(reader.lengths), n)),
        row_lower=np.array(reader.row_lower),
        row_upper=np.array(reader.row_upper),
        lower=lower,
        upper=upper,
    )


class _Reader:
    def __init__(self) -> None:
        self.columns: dict[str, int] = {}
        self.labels: dict[str, int] = {}
        self.terms = _Sum()
        self.lengths: list[int] = []
        self.row_lower: list[float] = []
        self.row_upper: list[float] = []
        self.bounds = Bounds()
        self.only_bounded: list[str] = []

    def row_names(self) -> list[str]:
        """A row with no label is called c and its number."""
        named = {row: name for name, row in self.labels.items()}
        rows = range(len(self.lengths))
        return [named.get(row) or unused_name(f"c{row + 1}", self.labels) for row in rows]

    def read_objective(self, tokens: Tokens) -> _Sum:
        if tokens.next.kind == "label":
            tokens.take()
        objective = self._sum(tokens, is_objective=True)
        if tokens.next.kind != "end":
            raise tokens.unexpected("+, - or Subject To")
        if not math.isfinite(objective.constant):
            raise LineError(tokens.line, "the objective's constant must be finite")
        return objective

    def read_row(self, tokens: Tokens) -> None:
        """sum ≤ number, number ≤ sum or number ≤ sum ≤ number, with any relation."""
        name = f"c{len(self.lengths) + 1}"
        if tokens.next.kind == "label":
            if (name := tokens.take().text) in self.labels:
                raise LineError(tokens.line, f"the row {quoted(name)} is repeated")
            self.labels[name] = len(self.lengths)
        opens_with_relation = tokens.next.kind == "relation"
        body = self._sum(tokens)
        relation = tokens.expect("relation", "+, -, <=, >= or =").text
        if body.columns or opens_with_relation:
            sides = [(relation, _signed_limit(tokens))]
        else:
            sides = [(_MIRRORED[relation], limit(repr(body.constant), tokens.line))]
            body = self._sum(tokens, one_line_if_constant=True)
            if tokens.next.kind == "relation":
                sides.append((tokens.take().text, _signed_limit(tokens)))
        if tokens.next.text == "->":
            raise unsupported(tokens.line, "indicator constraints")
        if tokens.next.kind not in ("label", "end") and tokens.next.line == tokens.line:
            raise tokens.unexpected("the row to end after the one number on its right")
        if not math.isfinite(body.constant):
            raise LineError(tokens.line, "a constant beside the variables must be finite")
        lower, upper = _interval(sides, tokens.line)
        require_attainable(name, lower, upper, tokens.line)
        self.row_lower.append(-math.inf if lower is None else lower - body.constant)
        self.row_upper.append(math.inf if upper is None else upper - body.constant)
        self.lengths.append(len(body.columns))
        self.terms.columns += body.columns
        self.terms.values += body.values

    def read_bound(self, tokens: Tokens) -> None:
        """x free, x ≤ number, number ≤ x or number ≤ x ≤ number, with any relation."""
        sides = []
        if tokens.next.kind != "name" or tokens.next.text.lower() in _INFINITE:
            value = _signed_limit(tokens)
            sides.append((_MIRRORED[tokens.expect("relation", "<=, >= or =").text], value))
        variable = tokens.expect("name", "a variable")
        if variable.text not in self.columns:
            self.only_bounded.append(variable.text)
        self._column(variable)
        if not sides and tokens.next.text.lower() == "free":
            self.bounds.set_free(variable.text, tokens.take().line)
            return
        if not sides or tokens.next.kind == "relation":
            relation = tokens.expect("relation", "<=, >=, = or free").text
            sides.append((relation, _signed_limit(tokens)))
        self.bounds.add(variable.text, *_interval(sides, tokens.line), tokens.line)

    def _column(self, token: Token) -> int:
        if (column := self.columns.get(token.text)) is None:
            if token.text.lower() in ("nan", *_INFINITE):
                raise LineError(token.line, f"{quoted(token.text)} is not a number or a variable")
            column = self.columns[token.text] = len(self.columns)
        return column

    def _sum(
        self, tokens: Tokens, *, is_objective: bool = False, one_line_if_constant: bool = False
    ) -> _Sum:
        """Terms up to the first token that cannot go on. A variable met twice is added up."""
        total = _Sum()
        while tokens.next.kind not in ("relation", "end"):
            value = _sign(tokens)
            if tokens.skip("["):
                if not is_objective:
                    raise unsupported(tokens.line, "quadratic constraints")
                total.products += self._products(tokens, value)
            elif tokens.next.kind == "name" and tokens.next.text.lower() in _INFINITE:
                total.constant += value * float(tokens.take().text)
            else:
                if has_number := tokens.next.kind == "number":
                    value *= coefficient(tokens.take().text, tokens.line)
                if has_number and tokens.next.kind != "name":
                    total.constant += value
                else:
                    total.columns.append(self._column(tokens.expect("name", "a term")))
                    total.values.append(value)
            # "0 >= -1" is a whole row, and a sign on the next line opens another.
            is_whole = one_line_if_constant and not total.columns and tokens.next.line > tokens.line
            if tokens.next.kind != "sign" or is_whole:
                break
        return total

    def _products(self, tokens: Tokens, sign: float) -> list[tuple[int, int, float]]:
        """The terms of [ … ] / 2, before they are halved. The bracket is already open."""
        products: list[tuple[int, int, float]] = []
        while not tokens.skip("]"):
            if products and tokens.next.kind != "sign":
                raise tokens.unexpected("+, - or ]")
            value = sign * _sign(tokens)
            if tokens.next.kind == "number":
                value *= coefficient(tokens.take().text, tokens.line)
            first = second = self._column(tokens.expect("name", "a variable"))
            if tokens.skip("*"):
                second = self._column(tokens.expect("name", "a variable"))
            elif not (tokens.skip("^") and _skip_two(tokens)):
                raise tokens.unexpected("a square such as x^2 or a product such as x * y")
            products.append((first, second, value))
        if not (tokens.skip("/") and _skip_two(tokens)):
            raise LineError(tokens.line, "the objective's [ … ] must be followed by / 2")
        return products


def _skip_two(tokens: Tokens) -> bool:
    if found := tokens.next.kind == "number" and float(tokens.next.text) == 2:
        tokens.take()
    return found


def _sign(tokens: Tokens) -> float:
    sign = 1.0
    while tokens.next.kind == "sign":
        sign = -sign if tokens.take().text == "-" else sign
    return sign


def _signed_limit(tokens: Tokens) -> float:
    sign = _sign(tokens)
    if tokens.next.kind != "number" and tokens.next.text.lower() not in _INFINITE:
        raise tokens.unexpected("a number")
    return sign * limit(tokens.take().text, tokens.line)


def _interval(sides: list[tuple[str, float]], line: int) -> tuple[float | None, float | None]:
    """The lower and the upper limit among relations that have the variables on their left."""
    lower = [value for relation, value in sides if relation != "<="]
    upper = [value for relation, value in sides if relation != ">="]
    if len(lower) > 1 or len(upper) > 1:
        raise LineError(line, "the two relations of a range must both be <= or both be >=")
    return lower[0] if lower else None, upper[0] if upper else None
