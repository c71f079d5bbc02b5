"""Functions written in JAX or PyTorch, and differentiated by those libraries."""

import importlib
from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

from thalweg.core.catalogued import in_double
from thalweg.core.function import Function
from thalweg.functions.callables import require_callable, returned_like, returned_number
from thalweg.functions.smooth import Smooth
from thalweg.numerics.arrays import Array

__all__ = ["from_jax", "from_torch"]


def from_jax(fun: Callable[..., Any], convex: bool = False) -> Function:
    """A smooth function whose gradient and Hessian-vector products come from JAX.

    Parameters
    ----------
    fun : callable
        A pure function from one JAX array to a real number. It is compiled where JAX can trace
        it, and runs in double precision whatever JAX's own setting is. Keep its data in NumPy
        arrays: by default, JAX rounds its own to single precision when it makes them.
    convex : bool
        Whether the function is convex. Certificates take your word for it.
    """
    require_callable(fun, "fun")
    return Differentiated(_Jax(fun), convex)


def from_torch(fun: Callable[..., Any], convex: bool = False) -> Function:
    """A smooth function whose gradient and Hessian-vector products come from PyTorch.

    Parameters
    ----------
    fun : callable
        A function from one tensor to a real number. The tensor is float64 or complex128, on the
        CPU, so data and modules must be in double precision too.
    convex : bool
        Whether the function is convex. Certificates take your word for it.
    """
    require_callable(fun, "fun")
    return Differentiated(_Torch(fun), convex)


class Differentiated(Smooth):
    """A function with derivatives from a library, which gives value and gradient in one sweep."""

    def __init__(self, library: "_Jax | _Torch", convex: bool) -> None:
        super().__init__(library.value, self.grad, hessp=library.hvp, convex=convex)
        self._library = library

    def __repr__(self) -> str:
        return f"from_{self._library.name}({getattr(self._library.fun, '__name__', 'fun')})"

    def grad(self, x: ArrayLike) -> Array:
        return self.value_and_grad(x)[1]

    def value_and_grad(self, x: ArrayLike) -> tuple[float, Array]:
        point = self._point(x)
        value, gradient = self._library.value_and_grad(point)
        return returned_number(value, "the objective"), returned_like(
            gradient, point, "the gradient"
        )

    def _point(self, x: Any) -> Array:
        return in_double(super()._point(x))


class _Jax:
    name = "jax"

    def __init__(self, fun: Callable[..., Any]) -> None:
        self.fun, self._jax = fun, _load("jax")
        self._compiled: dict[str, Callable[..., Any]] = {}

    def value(self, x: Array) -> Array:
        return self._run(self._output, x)

    def value_and_grad(self, x: Array) -> tuple[Array, Array]:
        return self._run(self._pair, x)

    def hvp(self, x: Array, v: Array) -> Array:
        return self._run(self._product, x, _like(v, x))

    def _output(self, x: Any) -> Any:
        return _one_number(self._jax.numpy.asarray(self.fun(x)))

    def _pair(self, x: Any) -> tuple[Any, Any]:
        def real_part(point: Any) -> tuple[Any, Any]:
            output = self._output(point)
            return output.real, output

        gradient, output = self._jax.grad(real_part, has_aux=True)(x)
        return output, gradient.conj()  # JAX's gradient is ∂f/∂Re − i·∂f/∂Im.

    def _product(self, x: Any, v: Any) -> Any:
        return self._jax.jvp(lambda point: self._pair(point)[1], (x,), (v,))[1]

    def _run(self, operation: Callable[..., Any], *arrays: Array) -> Any:
        jax, name = self._jax, operation.__name__
        if name not in self._compiled:
            self._compiled[name] = jax.jit(operation)
        home = jax if hasattr(jax, "enable_x64") else _load("jax.experimental")  # In older JAX.
        with home.enable_x64(True):
            try:
                output = self._compiled[name](*arrays)
            except (jax.errors.JAXTypeError, jax.errors.JAXIndexError):
                # Python code that branches on x cannot be compiled, but can be differentiated.
                self._compiled[name] = lambda *given: operation(*map(jax.numpy.asarray, given))
                output = self._compiled[name](*arrays)
            return jax.device_get(output)


class _Torch:
    name = "torch"

    def __init__(self, fun: Callable[..., Any]) -> None:
        self.fun, self._torch = fun, _load("torch")

    def value(self, x: Array) -> Array:
        # Gradients stay on, for a function that takes some of its own.
        with self._torch.enable_grad():
            return self._trace(x)[1].numpy(force=True)

    def value_and_grad(self, x: Array) -> tuple[Array, Array]:
        with self._torch.enable_grad():
            point, output = self._trace(x)
            return output.numpy(force=True), self._gradient(output, point).numpy(force=True)

    def hvp(self, x: Array, v: Array) -> Array:
        with self._torch.enable_grad():
            point, output = self._trace(x)
            gradient = self._gradient(output, point, create_graph=True)
            slope = (gradient * self._torch.from_numpy(_like(v, x).conj())).sum()
            return self._gradient(slope, point).numpy(force=True)

    def _trace(self, x: Array) -> tuple[Any, Any]:
        point = self._torch.from_numpy(x.copy()).requires_grad_()
        try:
            output = self.fun(point.clone())
        except RuntimeError as error:
            if "Double" in str(error) or "double" in str(error):
                error.add_note("from_torch works in float64: call .double() on data and modules.")
            raise
        if not self._torch.is_tensor(output):
            raise ValueError(
                f"fun must return a tensor, not {type(output).__name__}: "
                "PyTorch cannot differentiate through .item(), float() or NumPy"
            )
        return point, _one_number(output)

    def _gradient(self, output: Any, point: Any, **options: bool) -> Any:
        if not output.requires_grad:
            return self._torch.zeros_like(point)
        return self._torch.autograd.grad(output.real, point, materialize_grads=True, **options)[0]


def _load(module: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        name = module.partition(".")[0]
        raise ImportError(f"from_{name} needs {name}: run `pip install {name}`") from error


def _one_number(output: Any) -> Any:
    if any(length != 1 for length in output.shape):
        raise ValueError(
            f"fun must return one number (a scalar), but returned shape {tuple(output.shape)}"
        )
    return output.reshape(())


def _like(v: Array, x: Array) -> Array:
    if v.shape != x.shape:
        raise ValueError(f"v must have the shape of x, {x.shape}, not {v.shape}")
    return v.astype(x.dtype, order="C")
