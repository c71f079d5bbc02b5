"""Block coordinate descent, and alternating minimisation."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from thalweg.certificates.neighbourhood import is_differenced
from thalweg.core.checks import as_choice, as_floats, as_non_negative, as_partition, as_positive
from thalweg.core.problem import Problem
from thalweg.kernels.threads import thread_map
from thalweg.methods.base import Context, Iterate, Method
from thalweg.methods.blocks.scalar import minimise_coordinate
from thalweg.methods.blocks.sections import splits, subproblem, with_block
from thalweg.methods.blocks.sweeps import repeat_sweeps
from thalweg.methods.needs import NO_CONSTRAINTS
from thalweg.numerics.arrays import Array

__all__ = ["AlternatingMinimization", "BlockCoordinateDescent"]

BlockSolver: TypeAlias = Callable[[Array], Any]

_INNER_TOL = 1e-13
_INNER_ITERATIONS = 1000


@dataclass(frozen=True, eq=False)
class BlockCoordinateDescent(Method):
    """Minimise over each block of variables in turn. An iteration visits every block once.

    Give a block its own set with `Product`, and its own term with `separable`.

    Parameters
    ----------
    blocks
        Lists of indices into the flattened x, which hold every index once.
    order
        `"gauss_seidel"` takes the blocks as listed and `"random"` in a new order each time.
        `"jacobi"` solves them all from the same point, on threads.
    solvers
        For each block, a callable from the whole x to that block's minimiser, or None to solve
        numerically. With a proximal term, its answer is where the numerical solve starts.
    proximal
        Adds (proximal/2)‖u − x[block]‖² to each subproblem, which prevents cycling.
    damping
        The share of each block's move that is taken: 1, or 1/blocks for Jacobi, by default.
    """

    blocks: Sequence[Sequence[int]]
    order: str = "gauss_seidel"
    solvers: Sequence[BlockSolver | None] | None = None
    proximal: float = 0.0
    damping: float | None = None

    needs = (NO_CONSTRAINTS,)

    def __post_init__(self) -> None:
        count = len(as_partition(self.blocks, "blocks"))
        as_choice(self.order, "order", ("gauss_seidel", "jacobi", "random"))
        as_non_negative(self.proximal, "proximal")
        if self.damping is not None and as_positive(self.damping, "damping") > 1:
            raise ValueError(f"damping must be at most 1, not {self.damping}")
        if self.solvers is not None and (callable(self.solvers) or len(self.solvers) != count):
            raise ValueError(f"solvers must be a list with an entry for each of the {count} blocks")

    def _lacks(self, problem: Problem) -> list[str]:
        owner = self._owners(problem)
        if self.solvers and all(self.solvers) and not self.proximal:
            return super()._lacks(problem)
        separate = all(splits(one, owner) for one in problem.sets)
        return super()._lacks(problem) + ([] if separate else ["sets that separate by block"])

    def iterate(self, problem: Problem, x: Array, context: Context) -> Iterator[Iterate]:
        blocks, owner, rng = (
            as_partition(self.blocks, "blocks"),
            self._owners(problem),
            problem.rng(),
        )
        damping = self.damping or (1 / len(blocks) if self.order == "jacobi" else 1.0)

        def update(x: Array, index: int) -> Array:
            with np.errstate(all="ignore"):  # A thread does not inherit the loop's setting.
                best = self._minimise_block(problem, context, x, blocks, owner, index)
            return best if damping == 1 else x.flat[blocks[index]] * (1 - damping) + damping * best

        def one_by_one(x: Array) -> Array:
            indices = np.arange(len(blocks))
            for index in rng.permutation(indices) if self.order == "random" else indices:
                x = with_block(x, blocks[index], update(x, int(index)))
            return x

        def all_at_once(x: Array) -> Array:
            # Finite differences remember their steps, so threads would make them unrepeatable.
            apply: Any = map if is_differenced(problem) else thread_map
            updates = list(apply(partial(update, x), range(len(blocks))))
            return with_block(x, np.concatenate(blocks), np.concatenate(updates))

        return repeat_sweeps(
            problem, x, owner, all_at_once if self.order == "jacobi" else one_by_one
        )

    def _minimise_block(
        self,
        problem: Problem,
        context: Context,
        x: Array,
        blocks: list[Array],
        owner: Array,
        index: int,
    ) -> Array:
        block = blocks[index]
        start = x.flat[block]
        if self.solvers and (solver := self.solvers[index]) is not None:
            start = as_floats(solver(x.copy()), f"the answer of solvers[{index}]").ravel()
            if start.size != block.size:
                raise ValueError(
                    f"solvers[{index}] returned {start.size} values for a block of {block.size}"
                )
            if not self.proximal:
                return start
        is_box = all(one._bounds() is not None for one in problem.sets)
        if block.size == 1 and is_box and not np.iscomplexobj(x):
            return np.array([minimise_coordinate(problem, x, block[0], self.proximal)])
        section = subproblem(problem, x, block, owner, self.proximal)
        return context.solve(section, start, _INNER_TOL, _INNER_ITERATIONS)

    def _owners(self, problem: Problem) -> Array:
        owner = np.empty(problem.like.size, int)
        for index, block in enumerate(as_partition(self.blocks, "blocks", size=owner.size)):
            owner[block] = index
        return owner


@dataclass(frozen=True, eq=False)
class AlternatingMinimization(Method):
    """Minimise over one of two blocks, then over the other.

    The settings are those of `BlockCoordinateDescent`. With two blocks and a smooth objective,
    every limit point is stationary, though it may be a saddle.
    """

    blocks: Sequence[Sequence[int]]
    solvers: Sequence[BlockSolver | None] | None = None

    def __post_init__(self) -> None:
        if (count := len(self._general().blocks)) != 2:
            raise ValueError(f"blocks must be two lists, not {count}; use BlockCoordinateDescent")

    def _lacks(self, problem: Problem) -> list[str]:
        return self._general()._lacks(problem)

    def iterate(self, problem: Problem, x: Array, context: Context) -> Iterator[Iterate]:
        return self._general().iterate(problem, x, context)

    def _general(self) -> BlockCoordinateDescent:
        return BlockCoordinateDescent(self.blocks, solvers=self.solvers)
