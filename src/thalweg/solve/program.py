"""`Program`: an objective and its sets, kept together."""

from collections.abc import Mapping
from typing import Any

from thalweg.core.function import Function
from thalweg.core.result import Result
from thalweg.solve.minimize import minimize


class Program:
    """A problem that can be passed around and solved, such as `tw.io.read_program` returns.

    Parameters
    ----------
    objective : Function
        What to minimise.
    subject_to : Set, optional
        Where; write several sets as `C & D`.
    """

    def __init__(self, objective: Function, subject_to: Any = None) -> None:
        self.objective, self.subject_to = objective, subject_to

    def __repr__(self) -> str:
        sets = "" if self.subject_to is None else f", subject_to={self.subject_to!r}"
        return f"Program({self.objective!r}{sets})"

    def solve(self, values: Mapping[Any, Any] | None = None, **arguments: Any) -> Result:
        """Minimise, with any other arguments of `minimize`.

        `values` gives new values to parameters. A program of terms and sets has none.
        """
        if values is not None and (not isinstance(values, Mapping) or values):
            raise ValueError("values must be empty, because this program has no parameters")
        return minimize(self.objective, subject_to=self.subject_to, **arguments)
