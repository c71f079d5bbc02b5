"""`Function`: all that is known about one term of an objective."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from numbers import Real
from typing import TYPE_CHECKING, Any, NamedTuple

from numpy.typing import ArrayLike

from thalweg.core.checks import as_finite, as_point
from thalweg.core.errors import NotOfferedError
from thalweg.numerics.arrays import Array, Shape

if TYPE_CHECKING:
    from thalweg.core.conic.expression import Expression
    from thalweg.core.conic.form import Form
    from thalweg.core.operators import LinearMap
    from thalweg.core.set import Set


class Composition(NamedTuple):
    """A function written as outer(Ax + offset). A missing `matrix` is the identity."""

    outer: Function
    matrix: LinearMap | None = None
    offset: Array | None = None


class Function(ABC):
    """A function from arrays to real numbers, +∞ outside its domain.

    Subclass it with `__call__` and whichever of `grad`, `hvp`, `subgrad`, `prox`, `lmo` and
    `conjugate` you know. Certificates rest on the traits, so set one only when it is true.

    Attributes
    ----------
    is_convex, is_smooth, is_increasing : bool
        `is_smooth` defaults to whether `grad` is defined.
    is_separable : bool
        The function is a sum over the entries of x.
    is_quadratic : bool
        The function is a polynomial of degree at most two.
    gradient_lipschitz, strong_convexity, weak_convexity : float or None
        None when unknown. f + (m/2)‖·‖² is convex for the weak convexity m.
    shape : tuple of int or None
        The shape of x, when the function fixes it.
    is_iterative : bool
        Whether `prox` runs an inner iteration instead of a closed form.
    """

    is_convex: bool = False
    is_increasing: bool = False
    is_separable: bool = False
    is_quadratic: bool = False
    gradient_lipschitz: float | None = None
    strong_convexity: float | None = None
    shape: Shape | None = None

    _parts: tuple[Function, ...] = ()  # The functions that this one is built from.
    _real_only: bool = False
    _is_strictly_convex: bool = False  # Then the conjugate is differentiable inside its domain.
    _is_homogeneous: bool = False  # Convex, with f(tx) = t·f(x) for t > 0.
    _least_value: float | None = None  # A bound from below, for a function with no conjugate.
    _keeps_order: bool = False  # Subgradients survive any monotone map of the entries.
    __array_ufunc__ = None  # So that NumPy's numbers leave `a * f` to `__rmul__`.

    @cached_property
    def is_smooth(self) -> bool:
        return type(self).grad is not Function.grad

    @cached_property
    def weak_convexity(self) -> float | None:
        return 0.0 if self.is_convex else self.gradient_lipschitz

    @cached_property
    def is_iterative(self) -> bool:
        return any(part.is_iterative for part in self._parts)

    @abstractmethod
    def __call__(self, x: ArrayLike) -> float:
        """The value at x."""

    def grad(self, x: ArrayLike) -> Array:
        """The gradient; for complex x, ∂f/∂Re + i·∂f/∂Im."""
        raise self._lacks("gradient")

    def value_and_grad(self, x: ArrayLike) -> tuple[float, Array]:
        """Both at once. Override it when they share work."""
        return self(x), self.grad(x)

    def hvp(self, x: ArrayLike, v: ArrayLike) -> Array:
        """The Hessian at x, applied to v."""
        raise self._lacks("Hessian-vector product")

    def subgrad(self, x: ArrayLike) -> Array:
        """One subgradient at x."""
        if not self.is_smooth:
            raise self._lacks("subgradient")
        return self.grad(x)

    def prox(self, x: ArrayLike, step: float = 1.0) -> Array:
        """The u that minimises f(u) + ‖u − x‖²/(2·step), as a new array."""
        raise self._lacks("prox")

    def lmo(self, g: ArrayLike) -> Array:
        """The u that minimises ⟨g, u⟩ + f(u)."""
        raise self._lacks("linear oracle")

    def conjugate(self) -> Function:
        """The function f*(y) = sup ⟨y, x⟩ − f(x)."""
        from thalweg.core.algebra.conjugate import Conjugate

        if not self.offers("_conjugate_value"):
            raise self._lacks("conjugate")
        return Conjugate(self)

    def offers(self, operation: str) -> bool:
        """Whether `grad`, `hvp`, `subgrad`, `prox`, `lmo` or `conjugate` can be called."""
        if operation == "grad":
            return self.is_smooth
        if getattr(type(self), operation) is not getattr(Function, operation):
            return True
        fallback = {"subgrad": "grad", "conjugate": "_conjugate_value"}.get(operation)
        return fallback is not None and self.offers(fallback)

    def compose(self, A: Any, b: ArrayLike | None = None) -> Function:
        """The function x ↦ f(Ax + b)."""
        from thalweg.core.algebra.affine import Composed

        return Composed(self, A, b)

    def shift(self, c: ArrayLike) -> Function:
        """The function x ↦ f(x − c)."""
        from thalweg.core.algebra.shifted import Shifted

        return Shifted(self, c)

    def __add__(self, other: Function | float) -> Function:
        from thalweg.core.algebra.sums import Constant, add

        if isinstance(other, Real):
            other = Constant(other)
        return add([self, other]) if isinstance(other, Function) else NotImplemented

    def __radd__(self, other: float) -> Function:
        return self + other

    def __mul__(self, weight: float) -> Function:
        from thalweg.core.algebra.multiples import scale

        if isinstance(weight, Function):
            return NotImplemented
        return scale(weight, self)

    def __rmul__(self, weight: float) -> Function:
        return self * weight

    def __truediv__(self, divisor: float) -> Function:
        return self * (1 / divisor)

    def __neg__(self) -> Function:
        return self * -1.0

    def __sub__(self, other: Function | float) -> Function:
        return self + -other

    def __rsub__(self, other: float) -> Function:
        return -self + other

    def __repr__(self) -> str:
        return type(self).__name__

    # The rest is how the library's own terms tell the solvers about their structure.

    @cached_property
    def _is_black_box(self) -> bool:
        """Whether values or derivatives come from a user's code, and so must be checked."""
        foreign = not type(self).__module__.startswith("thalweg.")
        return foreign or any(part._is_black_box for part in self._parts)

    def _summands(self) -> tuple[Function, ...]:
        return (self,)

    def _unscaled(self) -> tuple[float, Function]:
        """The weight a and the function g for which this is a·g."""
        return 1.0, self

    def _composition(self) -> Composition:
        return Composition(self)

    def _composition_for(self, shape: Shape) -> Composition:
        """Like `_composition`, for functions whose matrix depends on the shape of x."""
        return self._composition()

    def _conic(self, form: Form, z: Expression) -> Expression:
        """Write a convex f at the real z into the form, and return the expression for its value."""
        outer, matrix, offset = self._composition_for(z.shape)
        if matrix is None and offset is None:
            raise self._lacks("conic form")
        return outer._conic(form, form.image(matrix, z, offset))

    def _is_iterative_for(self, shape: Shape) -> bool:
        """Like `is_iterative`, for functions whose prox is exact on some shapes only."""
        return self.is_iterative or any(part._is_iterative_for(shape) for part in self._parts)

    def _multiple(self, weight: float) -> Function | None:
        """weight·f, when that is a function of the same kind."""
        return None

    def _prox_follows(self, other: Function) -> bool:
        """Whether this prox, applied after the other's, gives the prox of any weighted sum."""
        return False

    def _hessian(self, x: Array) -> Any:
        """The Hessian over the flattened x as a dense or sparse matrix, if one is at hand."""
        return None

    def _gradient_terms(self, x: Array) -> Array | None:
        """The magnitudes that add up to each entry of the gradient, where they may cancel."""
        return None

    def _equal_groups(self) -> Array | None:
        """A row of flat indices for each group, when this is a sum over groups of one size."""
        return None

    def _interior(self, like: Array) -> Array | None:
        """A point well inside a restricted domain, in the shape of `like`."""
        return None

    def _indicated(self) -> Set | None:
        """The set of which this is the indicator."""
        return None

    def _isotropic(self) -> tuple[float, Array | float] | None:
        """The (m, c) for which this is (m/2)‖x‖² + ⟨c, x⟩ plus a constant."""
        return None

    def _domain(self) -> Set | None:
        """The closure of the domain, as a set that projects; None for everywhere or unknown."""
        return None

    def _conjugate_value(self, y: Array) -> float:
        """f*(y). Defining it gives `conjugate()`, with the rest by Moreau's identity."""
        raise self._lacks("conjugate")

    def _conjugate_domain(self) -> Set | None:
        """The `_domain` of the function that `_conjugate_value` defines."""
        return None

    def _within(self, lower: Array, upper: Array) -> Function:
        """This function, with any finite differences kept inside the bounds."""
        return self

    def _extra_evaluations(self) -> int:
        """How many values have been spent on finite differences so far."""
        return sum(part._extra_evaluations() for part in self._parts)

    def _point(self, x: Any) -> Array:
        return as_point(x, self, self.shape, real=self._real_only)

    def _lacks(self, what: str) -> NotOfferedError:
        return NotOfferedError(f"{self!r} has no {what}")


def as_center(c: ArrayLike, f: Function, name: str = "c") -> Array:
    """A checked array to be added to the argument of f."""
    center = as_finite(c, name, real=f._real_only)
    if center.ndim and f.shape is not None and center.shape != f.shape:
        try:
            f._point(center)
        except ValueError:
            raise ValueError(
                f"{f!r} takes shape {f.shape}, but {name} has shape {center.shape}"
            ) from None
    return center


def require_functions(members: Sequence[Any], name: str) -> None:
    """Refuse an argument that is empty, or holds anything but functions."""
    if not members:
        raise ValueError(f"{name} must hold at least one function")
    for member in members:
        if not isinstance(member, Function):
            raise TypeError(
                f"{name} needs a thalweg Function, not {type(member).__name__}; "
                "wrap a callable in Smooth or Nonsmooth"
            )
