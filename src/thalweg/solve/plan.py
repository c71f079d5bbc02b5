"""A plan says which method runs first, and what follows if that one is not enough."""

from collections.abc import Generator
from typing import Any, NamedTuple, TypeAlias

from thalweg.core.certificate import Certificate
from thalweg.methods.base import Method
from thalweg.numerics.arrays import Array


class Stage(NamedTuple):
    """Run `method` from `start`, for at most `max_iter` iterations or else its own default.

    With `reconsider`, the plan also hears of a point that is only `stationary`, and may go on.
    A warm-up that uses up its iterations is spared the costly checks, since more will follow.
    """

    method: Method
    start: Array
    max_iter: int | None = None
    reconsider: bool = False
    is_warm_up: bool = False


class Standing(NamedTuple):
    """Where a stage ended without success: stalled, at a saddle, or out of iterations."""

    x: Array
    value: float
    certificate: Certificate
    exhausted: bool
    witness: Any = None  # The method's own, as on its `Iterate`.


Plan: TypeAlias = Generator[Stage, Standing, None]


def in_turn(x: Array, *methods: Method) -> Plan:
    """Run each method from where the one before it ended."""
    for method in methods:
        x = (yield Stage(method, x)).x
