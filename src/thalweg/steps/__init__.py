"""Step-size rules."""

from thalweg.steps.barzilai_borwein import BarzilaiBorwein
from thalweg.steps.exact import Exact
from thalweg.steps.polyak import Polyak
from thalweg.steps.schedules import Constant, Diminishing, Normalized, OpenLoop, Short
from thalweg.steps.searches import Armijo, Backtracking, TrialAndError
from thalweg.steps.wolfe import Wolfe

__all__ = [
    "Armijo",
    "Backtracking",
    "BarzilaiBorwein",
    "Constant",
    "Diminishing",
    "Exact",
    "Normalized",
    "OpenLoop",
    "Polyak",
    "Short",
    "TrialAndError",
    "Wolfe",
]
