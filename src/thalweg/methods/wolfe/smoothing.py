"""A non-smooth objective made smooth. With a subgradient instead, Frank-Wolfe can stall."""

from thalweg.core.algebra.sums import add
from thalweg.core.function import Function
from thalweg.core.parts import Part, parts_of
from thalweg.core.problem import Problem
from thalweg.functions.convolution import moreau_envelope
from thalweg.numerics.arrays import Array, norm


def kinked_parts(problem: Problem) -> list[Part]:
    return [part for term in problem.nonsmooth_terms for part in parts_of(term, problem.like.shape)]


def can_smooth(problem: Problem) -> bool:
    return all(p.outer.is_convex and p.outer.offers("prox") for p in kinked_parts(problem))


def first_width(problem: Problem, x: Array) -> float:
    """A width at which the envelopes are round on the scale of the whole set."""
    assert problem.feasible_set is not None
    far = problem.feasible_set.lmo(problem.rng().standard_normal(x.shape))
    widths = [0.0]
    for part in kinked_parts(problem):
        reach = norm(part.push(far)) + norm(part.image(x))
        height = abs(part.outer(part.image(far))) + abs(part.outer(part.image(x)))
        widths.append(reach**2 / height if height else 0.0)
    return max(widths) or 1.0


def smoothed(problem: Problem, width: float) -> Function:
    """The objective with each non-smooth part replaced by its Moreau envelope."""
    terms: list[Function] = [problem.smooth]
    for part in kinked_parts(problem):
        envelope = moreau_envelope(part.outer, width)
        if part.matrix is not None:
            terms.append(envelope.compose(part.matrix, part.offset))
        else:
            terms.append(envelope if part.offset is None else envelope.shift(-part.offset))
    return add(terms)


def envelope_slopes(problem: Problem, x: Array, width: float) -> list[Array | None]:
    """The envelopes' gradients, which are the duals of the non-smooth parts."""
    return [
        None
        if part.outer.is_smooth or part.outer._indicated() is not None
        else moreau_envelope(part.outer, width).grad(part.image(x))
        for part in problem.parts
    ]
