"""Methods by name, and the refusal of one that does not fit the problem."""

import dataclasses
import difflib
from typing import Any

from thalweg import methods
from thalweg.core.problem import Problem
from thalweg.methods.base import Method, snake_case

_CLASSES: dict[str, Any] = {snake_case(name): getattr(methods, name) for name in methods.__all__}
_SCIPY_NAMES = {"l-bfgs-b": "lbfgs", "l-bfgs": "lbfgs", "newton-cg": "newton"}


def as_method(method: Any) -> Method | None:
    """The method that the argument names, or None for `"auto"`."""
    if isinstance(method, Method):
        return method
    if isinstance(method, type) and issubclass(method, Method):
        method = snake_case(method.__name__)
    if method is None or method == "auto":
        return None
    if not isinstance(method, str):
        raise TypeError(f"method must be a name or come from thalweg.methods, not {method!r}")
    name = _SCIPY_NAMES.get(method.lower(), method.lower())
    for known, kind in _CLASSES.items():
        if name.replace("_", "") != known.replace("_", ""):
            continue
        if required := _required_settings(kind):
            raise ValueError(
                f"method {known!r} needs settings: pass {kind.__name__}({required[0]}=…)"
            )
        return kind()
    close = difflib.get_close_matches(name, _CLASSES, n=1)
    hint = f"Did you mean {close[0]!r}? " if close else ""
    raise ValueError(
        f"method {method!r} is unknown. {hint}Use 'auto' or one of {', '.join(_CLASSES)}"
    )


def require_fit(method: Method, problem: Problem) -> None:
    """Refuse a method that cannot handle the problem, naming those that can."""
    if missing := method._lacks(problem):
        plain = (kind() for kind in _CLASSES.values() if not _required_settings(kind))
        able = [
            other.name for other in plain if not other._lacks(problem) and other.name != method.name
        ]
        raise TypeError(
            f"{method.name} cannot solve this problem: it needs {', and '.join(missing)}. "
            + (f"Methods that can: {', '.join(able)}." if able else "No other method can either.")
        )


def _required_settings(kind: Any) -> list[str]:
    unset = dataclasses.MISSING
    fields = dataclasses.fields(kind)
    return [one.name for one in fields if one.default is unset and one.default_factory is unset]
