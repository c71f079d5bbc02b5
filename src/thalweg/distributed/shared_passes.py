"""Passes over persisted blocks, which several searches can share without knowing of each other."""

from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from functools import partial
from itertools import zip_longest
from operator import add
from queue import SimpleQueue
from typing import Any, NamedTuple, TypeVar

from thalweg.distributed.blocks import Blocks
from thalweg.distributed.samples import Block
from thalweg.kernels.threads import start_each

Output = TypeVar("Output")

_MOST_TOGETHER = 10  # Searches. What a task holds grows with their number.


class Job(NamedTuple):
    """A value for each block, how two are merged, and what a worker makes of the total."""

    on_block: Callable[[Block], Any]
    merge: Callable[[Any, Any], Any] = add
    finish: Callable[[Any], Any] | None = None


Ask = Callable[[list[Job]], list[Any]]  # Runs some jobs in one pass.


class SharedPasses:
    """Blocks that stay on the workers."""

    def __init__(self, blocks: Blocks) -> None:
        self._blocks = blocks.persist()

    def ask(self, jobs: list[Job]) -> list[Any]:
        """The result of each job, from a pass of their own."""
        return self._answer([jobs])[0]

    def together(self, searches: Sequence[Callable[[Ask], Output]]) -> list[Output]:
        """Run searches side by side. A pass starts when each has either asked for one or ended."""
        firsts = range(0, len(searches), _MOST_TOGETHER)
        teams = (searches[first : first + _MOST_TOGETHER] for first in firsts)
        return [output for team in teams for output in self._in_step(team)]

    def _in_step(self, searches: Sequence[Callable[[Ask], Output]]) -> list[Output]:
        inbox: SimpleQueue[tuple[list[Job], Future[list[Any]]] | None] = SimpleQueue()
        closed: Future[Any] = Future()

        def ask(jobs: list[Job]) -> list[Any]:
            reply: Future[list[Any]] = Future()
            inbox.put((jobs, reply))
            wait([reply, closed], return_when=FIRST_COMPLETED)
            if not reply.done():
                raise CancelledError
            return reply.result()

        try:
            runs = start_each([partial(search, ask) for search in searches])
            for run in runs:
                run.add_done_callback(lambda _: inbox.put(None))
            n_running = len(runs)
            while requests := [one for _ in range(n_running) if (one := inbox.get())]:
                answers, n_running = self._answer([jobs for jobs, _ in requests]), len(requests)
                for (_, reply), answer in zip(requests, answers, strict=True):
                    reply.set_result(answer)
            return [run.result() for run in runs]
        finally:  # After an error or Ctrl-C, no search is left waiting.
            closed.set_result(None)

    def _answer(self, requests: list[list[Job]]) -> list[list[Any]]:
        """The k-th jobs of all the requests share their tasks."""
        totals = []
        for team in zip_longest(*requests):
            jobs = [job for job in team if job is not None]
            values = self._blocks.map(_on_block, steps=[job.on_block for job in jobs])
            total = values.merged(partial(_merge, [job.merge for job in jobs]))
            totals += total.map(_finish, steps=[job.finish for job in jobs]).parts
        results = [iter(team) for team in Blocks(totals).gather()]
        return [[next(team) for team in results[: len(jobs)]] for jobs in requests]


def _on_block(block: Block, steps: list[Any]) -> list[Any]:
    return [step(block) for step in steps]


def _merge(steps: list[Any], firsts: list[Any], seconds: list[Any]) -> list[Any]:
    return [step(*pair) for step, *pair in zip(steps, firsts, seconds, strict=True)]


def _finish(totals: list[Any], steps: list[Any]) -> list[Any]:
    return [step(total) if step else total for step, total in zip(steps, totals, strict=True)]
