"""A problem as the stochastic methods see it: samples, a smooth rest, and a prox."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from thalweg.core.algebra.indicator import Indicator
from thalweg.core.algebra.sums import add
from thalweg.core.problem import Problem
from thalweg.functions.l1 import L1, soft_threshold
from thalweg.methods.stochastic.samples import Batch, Rows, Terms, samples_of
from thalweg.numerics.arrays import Array, all_finite, norm, random_like

_PROBED_BATCHES = 8
_POWER_STEPS = 4
_PROBE_LENGTH = 1e-2  # As a share of ‖x‖. Over a shorter one, a kink would pass for curvature.
_FLAT = 1e-6


class Entrywise(NamedTuple):
    """A weighted ℓ1 norm between bounds, whose prox can take a different step in each entry."""

    l1: Array
    bounds: tuple[Array, Array] | None

    def prox(self, x: Array, steps: Array) -> Array:
        shrunk = soft_threshold(x, steps * self.l1)
        return shrunk if self.bounds is None else np.clip(shrunk, *self.bounds)


class Probe(NamedTuple):
    """The largest curvature, and the typical length of the gradient, of a few batches."""

    curvature: float
    slope: float

    @property
    def size(self) -> float:
        """The size of a safe step along a batch's gradient."""
        return 1 / self.curvature if 0 < self.curvature < np.inf else 1.0


class Objective:
    """One term is sampled. The other smooth ones, the `rest`, are differentiated in full."""

    def __init__(self, problem: Problem, samples: Terms | Rows) -> None:
        self.problem, self.samples = problem, samples
        others = list(problem.terms)
        others.remove(samples.term)
        self._smooth = [term for term in others if term.is_smooth]
        self._kinked = [term for term in others if not term.is_smooth]
        sets = [] if problem.feasible_set is None else [Indicator(problem.feasible_set)]
        self.rest, self.simple = add(self._smooth), add([*self._kinked, *sets])
        self.is_free = not (self._kinked or sets)

    @staticmethod
    def of(problem: Problem, *, smooth_only: bool) -> Objective | None:
        """Sample the term with the most samples, and a smooth one if there is any."""
        terms = problem.smooth_terms if smooth_only else problem.terms
        found = [one for term in terms if (one := samples_of(term, problem.like)) is not None]
        best = max(found, key=lambda one: (one.term.is_smooth, one.n), default=None)
        return None if best is None else Objective(problem, best)

    @cached_property
    def entrywise(self) -> Entrywise | None:
        """`simple`, when it is no more than an ℓ1 norm and bounds."""
        l1 = np.zeros(self.problem.like.shape)
        for weight, term in (term._unscaled() for term in self._kinked):
            if not isinstance(term, L1) or weight < 0:
                return None
            l1 += weight * term.weights
        only_bounds = all(one._bounds() is not None for one in self.problem.sets)
        return Entrywise(l1, self.problem.bounds) if only_bounds else None

    def with_rest(self, estimate: Array, x: Array) -> Array:
        """An estimate of the sampled term's gradient, made one of the whole smooth part's."""
        return estimate + self.rest.grad(x) if self._smooth else estimate

    def gradient(self, x: Array, batch: Batch) -> Array:
        return self.with_rest(batch.gradient(x), x)

    def descend(self, x: Array, direction: Array, size: float) -> Array:
        """The proximal step. One that overflows is returned as it is, for the loop to report."""
        moved = x - size * direction
        return moved if self.is_free or not all_finite(moved) else self.simple.prox(moved, size)

    def lipschitz(self, batch_size: int) -> float:
        """The L of a typical batch, which runs from the roughest sample's to that of the whole."""
        whole, samples = self.problem.smooth.gradient_lipschitz or 0.0, self.samples
        if not isinstance(samples, Rows) or (n := samples.n) == batch_size:
            return whole
        roughest = n * (samples.outer.gradient_lipschitz or 0.0) * samples.squared_norms.max()
        excess = roughest + (self.rest.gradient_lipschitz or 0.0) - whole
        return whole + max(excess, 0.0) * (n - batch_size) / (batch_size * (n - 1))

    def probe(self, x: Array, batch_size: int, rng: np.random.Generator) -> Probe:
        """Measure a few batches at x. Where they are flat, the safe step is as long as x."""
        count = min(_PROBED_BATCHES, self.samples.n // batch_size)
        chosen = rng.choice(self.samples.n, (count, batch_size), replace=False)
        probes = [self._probe_batch(x, self.samples.batch(indices), rng) for indices in chosen]
        slope = norm(np.array([probe.slope for probe in probes])) / count**0.5
        curvature, flat = max(probe.curvature for probe in probes), slope / max(norm(x), 1.0)
        return Probe(curvature if curvature > _FLAT * flat else flat, slope)

    def _probe_batch(self, x: Array, batch: Batch, rng: np.random.Generator) -> Probe:
        """The power method, on differences of gradients that stay inside the bounds."""
        gradient, direction, curvature = self.gradient(x, batch), random_like(x, rng), 0.0
        length = _PROBE_LENGTH * (norm(x) or _PROBE_LENGTH)
        for _ in range(_POWER_STEPS):
            near = x + direction * (length / norm(direction))
            if (bounds := self.problem.bounds) is not None:
                near = np.clip(near, *bounds)
            direction = self.gradient(near, batch) - gradient
            if not (direction.any() and all_finite(direction) and (distance := norm(near - x))):
                break
            curvature = max(curvature, norm(direction) / distance)
        return Probe(curvature, norm(gradient))
