"""The progress bar of a run."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeAlias

from thalweg.core.certificate import Certificate

Reporter: TypeAlias = Callable[[str, int, float, Certificate | None], None]


@contextmanager
def progress_bar(shown: bool, max_iter: int | None, tol: float) -> Iterator[Reporter | None]:
    """Give a function that reports (method, iteration, value, latest certificate), or None.

    The bar is drawn on standard error, and only if that is a terminal or a notebook.
    """
    if not shown:
        yield None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    console = Console(stderr=True)
    columns = [TextColumn(f"{{task.fields[{name}]}}", markup=False) for name in ("left", "right")]
    with Progress(
        columns[0],
        BarColumn(),
        columns[1],
        TimeElapsedColumn(),
        console=console,
        disable=not (console.is_terminal or console.is_jupyter),
        redirect_stdout=False,
    ) as bar:
        task = bar.add_task("", total=1.0, left="", right="")

        def report(method: str, nit: int, fun: float, certificate: Certificate | None) -> None:
            done = max(nit / max_iter if max_iter else 0.0, _share_of_digits(certificate, tol))
            known = [f"iteration {nit}"] * (nit > 0) + [f"f = {fun:.8g}"] * (not math.isnan(fun))
            bar.update(task, completed=done, left=method, right=", ".join(known))

        yield report


def _share_of_digits(certificate: Certificate | None, tol: float) -> float:
    """How many of the digits that `tol` asks for have been gained, from 0 to 1."""
    if certificate is None or not 0 < tol < 1:
        return 0.0
    if certificate.value <= certificate.threshold:
        return 1.0
    ratio = certificate.threshold / certificate.value
    return max(0.0, 1 - math.log(ratio) / math.log(tol)) if ratio > 0 else 0.0
