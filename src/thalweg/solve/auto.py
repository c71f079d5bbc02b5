"""`method="auto"`: from the structure of a problem to a plan. The first row that fits is taken."""

from thalweg.core.arrays import Array
from thalweg.core.problem import Problem
from thalweg.methods.proximal_gradient import ProximalGradient
from thalweg.solve.plan import Plan, in_turn
from thalweg.solve.smooth_plan import smooth_plan


def automatic_plan(problem: Problem, x: Array) -> Plan:
    if problem.is_smooth_on_box:
        return smooth_plan(problem, x)
    return in_turn(x, ProximalGradient(accelerated=True))
