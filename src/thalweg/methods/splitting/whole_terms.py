"""The parts of a problem as functions of x itself, for the methods that know no matrices."""

from collections.abc import Sequence

from thalweg.core.algebra.indicator import Indicator
from thalweg.core.function import Function
from thalweg.core.parts import Part, parts_of
from thalweg.core.problem import Problem
from thalweg.methods.base import Need
from thalweg.numerics.arrays import Array

EVERY_PROX = Need(
    "a prox for every term and a projection for every set",
    lambda problem: all(term.outer.offers("prox") for term in whole_terms(problem)),
)


def whole_terms(problem: Problem) -> list[Part]:
    """One part with neither matrix nor offset for each of `problem.parts`."""
    functions: list[Function] = []
    for term in problem.terms:
        parts = list(parts_of(term, problem.like.shape))
        functions += [term] if len(parts) == 1 else map(_as_function, parts)
    return [Part(f) for f in (*functions, *map(Indicator, problem.pieces))]


def as_duals(problem: Problem, subgradients: Sequence[Array]) -> list[Array | None]:
    """The witness. Behind a matrix only Aᴴy is known, so the certificate must find y."""
    pairs = zip(problem.parts, subgradients, strict=True)
    return [y if part.matrix is None else None for part, y in pairs]


def _as_function(part: Part) -> Function:
    if part.matrix is not None:
        return part.outer.compose(part.matrix, part.offset)
    return part.outer if part.offset is None else part.outer.shift(-part.offset)
