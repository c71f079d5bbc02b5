"""What `auto` does on a smooth problem with at most bounds."""

from thalweg.core.arrays import Array
from thalweg.core.problem import Problem
from thalweg.methods.proximal_gradient import ProximalGradient
from thalweg.solve.plan import Plan, Stage


def smooth_plan(problem: Problem, x: Array) -> Plan:
    yield Stage(ProximalGradient(accelerated=True), x)
