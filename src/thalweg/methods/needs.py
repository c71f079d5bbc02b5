"""The needs that several methods share."""

import numpy as np

from thalweg.core.duals.multipliers import has_responses
from thalweg.methods.base import Need

SMOOTH = Need("a gradient for every term", lambda problem: not problem.nonsmooth_terms)
NO_SETS = Need("no set or bounds", lambda problem: not problem.sets)
AT_MOST_BOUNDS = Need(
    "no set but bounds", lambda problem: all(one._bounds() is not None for one in problem.sets)
)
NO_CONSTRAINTS = Need(
    "no Inequality or Equality constraints", lambda problem: not problem.constraints
)
PROX = Need(
    "one prox for the non-smooth terms and sets together",
    lambda problem: problem.simple.offers("prox"),
)
REAL = Need("real variables", lambda problem: not np.iscomplexobj(problem.like))
CONVEX = Need("convex terms and sets", lambda problem: problem.is_convex)
PROJECTION = Need(
    "a projection on the sets",
    lambda problem: problem.feasible_set is None or problem.feasible_set.offers("project"),
)
GRADIENT_OR_PROX = Need(
    "a gradient or a prox for every term and set, apart from its matrix",
    lambda problem: has_responses(problem.parts),
)
