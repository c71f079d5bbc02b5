"""From a point that nearly satisfies every set and domain, to one that does."""

import math
from collections.abc import Callable, Sequence
from itertools import islice

import numpy as np

from thalweg.core.algebra.domains import Moved
from thalweg.core.algebra.indicator import Indicator
from thalweg.core.duals.normal_equations import NormalEquations
from thalweg.core.duals.responses import proximal_response
from thalweg.core.duals.semismooth import balance
from thalweg.core.errors import EmptySetError
from thalweg.core.parts import Part, parts_of
from thalweg.core.problem import Problem
from thalweg.core.set import Set
from thalweg.numerics.arrays import EPSILON, Array, max_abs, norm

_NEWTON_STEPS = 60
_SWEEPS = 200
_OVERSHOOTS, _RELAXATION = 20, 1.9
_OUT_OF_REACH = 1e7  # With no common point within this many times the scale, none is suspected.
_NEAR_EDGE = (4 * EPSILON, 1e-13, 1e-10, 1e-7)
WELL_INSIDE = (1e-2, 1e-5, 1e-10, 4 * EPSILON)


class Restoration:
    """The domains of some parts, and a search for a point that lies in all of them."""

    def __init__(
        self, parts: Sequence[Part], like: Array, accepts: Callable[[Array], bool]
    ) -> None:
        self._accepts = accepts
        self._pairs = [
            (part, domain)
            for part in parts
            if (domain := part.outer._domain()) is not None and domain.offers("project")
        ]
        self._equations = NormalEquations(
            [part for part, _ in self._pairs], like, equilibrate=False
        )

    @classmethod
    def of(cls, problem: Problem) -> "Restoration":
        """The search for a point in the sets at which the objective is finite."""
        restricted = [
            term
            for term in problem.terms
            if any(part.outer._domain() for part in parts_of(term, problem.like.shape))
        ]

        def accepts(x: Array) -> bool:
            in_sets = all(x in one for one in problem.sets)
            return in_sets and all(math.isfinite(term(x)) for term in restricted)

        return cls(problem.parts, problem.like, accepts)

    def including(self, part: Part) -> "Restoration":
        """The search for a point that also lies, to within rounding, in one more part's set."""
        C = part.outer._indicated()
        assert C is not None

        def accepts(x: Array) -> bool:
            return C.violation(part.image(x)) <= 64 * EPSILON * norm(x) and self._accepts(x)

        return Restoration([*self._equations.parts, part], self._equations.like, accepts)

    @property
    def is_cheap(self) -> bool:
        """Whether one projection is all that it takes."""
        return len(self._pairs) <= 1 and all(
            part.matrix is None and part.outer._indicated() for part, _ in self._pairs
        )

    def __call__(self, x: Array, margins: Sequence[float] = ()) -> Array | None:
        """An accepted point near x; None if none was found, or `EmptySetError` if there is none.

        Floats cannot aim at the very edge of a box behind a matrix, or of an open domain, so
        those are shrunk by each relative margin in turn. With none given, any will do.
        """
        if self._accepts(swept := self._sweep(x)):
            return swept
        if not self._pairs:
            return None
        if not all(domain.is_convex for _, domain in self._pairs):
            return self._alternate(swept)
        if not margins and (found := self._overshoot(swept)) is not None:
            return found
        is_shrunk = any(_needs_margin(part, domain) for part, domain in self._pairs)
        for margin in (margins or _NEAR_EDGE) if is_shrunk else [0.0]:
            if (found := self._descend(x, margin)) is not None:
                return found
        return self._descend(x, 0.0) if is_shrunk else None

    def _sweep(self, x: Array) -> Array:
        """Project on each domain that has no matrix; boxes last, since they have no tolerance."""
        direct = [pair for pair in self._pairs if pair[0].matrix is None]
        for part, domain in sorted(direct, key=lambda pair: pair[1]._bounds() is not None):
            nearest = domain.project(part.image(x))
            x = part.pull(nearest if part.offset is None else nearest - part.offset, x)
        return x

    def _overshoot(self, x: Array) -> Array | None:
        """Step past the edge of each domain in turn, which soon ends inside if there is room."""
        for _ in range(_OVERSHOOTS):
            for part, domain in self._pairs:
                image = part.image(x)
                normal = part.pull(excess := image - domain.project(image), x)
                if (length := norm(normal)) > 0:
                    share = 1.0 if domain._is_thin else _RELAXATION
                    x = x - share * (norm(excess) / length) * (norm(excess) / length * normal)
            if self._accepts(x := self._sweep(x)):
                return x
        return None

    def _alternate(self, x: Array) -> Array | None:
        for _ in range(_SWEEPS):
            if self._accepts(x := self._sweep(x)):
                return x
        return self._descend(x, _NEAR_EDGE[1])

    def _descend(self, x: Array, margin: float) -> Array | None:
        """Minimise the sum of the squared distances to the domains."""
        gains, images = self._equations.gains, [part.image(x) for part, _ in self._pairs]
        size = max(norm(x), *(norm(z) / gain for z, gain in zip(images, gains, strict=True)))
        responses = []
        for (part, domain), image, gain in zip(self._pairs, images, gains, strict=True):
            aim = _shrunk(part, domain, image, margin * gain * (size or 1.0))
            responses.append(proximal_response(Indicator(aim), image, 0 * image, gain**-2))
        steps = balance(self._equations, responses, 100 * size or 1.0, 1e3 * EPSILON * size)
        for move, normals, imbalance in islice(steps, _NEWTON_STEPS):
            distance = math.hypot(*(gain * norm(y) for gain, y in zip(gains, normals, strict=True)))
            if distance <= (margin + 1e-10) * size:
                for candidate in (self._sweep(x + move), x + move):
                    if self._accepts(candidate):
                        return candidate
                if distance <= EPSILON**2 * size:
                    return None
            elif not margin:
                self._refuse_if_apart(distance, imbalance, max(size, norm(move), distance))
        return None

    def _refuse_if_apart(self, distance: float, imbalance: float, size: float) -> None:
        """Each normal gives a half-space that holds its set; their sum keeps common points away."""
        clearance = distance * (distance / (imbalance + 64 * EPSILON * size))
        if clearance > _OUT_OF_REACH * size:
            message = f"no point within {clearance:.1e} lies in every set and domain"
            raise EmptySetError(message, proved=False)


class _Interval(Set):
    is_convex = True

    def __init__(self, lower: Array, upper: Array) -> None:
        self._ends = lower, upper

    def project(self, x: object) -> Array:
        return np.clip(self._point(x), *self._ends)

    def _bounds(self) -> tuple[Array, Array]:
        return self._ends


def _needs_margin(part: Part, domain: Set) -> bool:
    return part.outer._indicated() is None or (
        part.matrix is not None and domain._bounds() is not None
    )


def _shrunk(part: Part, domain: Set, image: Array, margin: float) -> Set:
    """The domain, with its edge moved inwards by about `margin` if it needs that."""
    if not margin or not _needs_margin(part, domain):
        return domain
    if (bounds := domain._bounds()) is not None and not np.iscomplexobj(image):
        room = np.minimum(margin, (bounds[1] - bounds[0]) / 2)
        return _Interval(bounds[0] + room, bounds[1] - room)
    if (inside := part.outer._interior(image)) is None:
        return domain
    if domain.is_bounded:
        share = min(margin / domain.diameter(image.shape), 0.5)
        return Moved(domain, 1 - share, share * inside)
    return Moved(domain, offset=margin / (max_abs(inside) or 1.0) * inside)
