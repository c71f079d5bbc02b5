"""Infimal convolutions, of which the Moreau envelope is the most useful."""

from thalweg.core.algebra.convolution import InfimalConvolution, MoreauEnvelope
from thalweg.core.checks import as_positive
from thalweg.core.function import Function, require_functions
from thalweg.functions.squared_l2 import SquaredL2

__all__ = ["infimal_convolution", "moreau_envelope"]


def moreau_envelope(f: Function, step: float = 1.0) -> Function:
    """x ↦ the least f(u) + ‖u − x‖²/(2·step): a smooth function with the minimisers of f.

    f needs a prox. For an f that is only m-weakly convex, it is smooth when step < 1/m.
    """
    return infimal_convolution(f, SquaredL2() / as_positive(step, "step"))


def infimal_convolution(f: Function, g: Function) -> Function:
    """x ↦ the least f(u) + g(x − u). Its conjugate is the sum of the conjugates.

    Both need a prox. It has a closed form when one is a squared distance; otherwise both must be
    convex, and each value is an inner solve.
    """
    for name, member in (("f", f), ("g", g)):
        require_functions([member], name)
        if not member.offers("prox"):
            raise member._lacks(f"prox, which an infimal convolution needs of {name}")
    for other, kernel in ((f, g), (g, f)):
        if (form := kernel._isotropic()) is not None and form[0] > 0:
            return MoreauEnvelope(other, kernel, *form)
    if not (f.is_convex and g.is_convex):
        raise ValueError("f and g must both be convex, unless one of them is a squared distance")
    return InfimalConvolution(f, g)
