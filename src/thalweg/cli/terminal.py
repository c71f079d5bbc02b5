"""Results to standard output; progress, notices and errors to standard error."""

import json
import math
import os
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, Protocol

import typer
from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Column, Table
from rich.text import Text

from thalweg.io.messages import printable

_BAD_INPUT, _CLOSED_PIPE = 2, 141
_held_notices: list[str] = []


class Report(Protocol):
    """Says what is going on, and what share of the work is done if that is known."""

    def __call__(self, text: str, share: float | None = None) -> None: ...


@contextmanager
def user_facing() -> Iterator[None]:
    """Turn warnings into notices, and bad input into one message with exit status 2.

    Notices are held back until the input has been accepted, so that an error stands alone.
    """
    _held_notices.clear()
    with warnings.catch_warnings(action="always", category=UserWarning):
        warnings.simplefilter("ignore", FutureWarning)
        warnings.showwarning = lambda message, *_, **__: _held_notices.append(str(message))
        try:
            yield
            sys.stdout.flush()
        except BrokenPipeError:
            # The reader has left, as `head` does. Python would complain again on the way out.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            raise typer.Exit(_CLOSED_PIPE) from None
        except (ValueError, OSError, MemoryError) as error:
            _say("error", _describe(error))
            raise typer.Exit(_BAD_INPUT) from None
        release_notices()


def release_notices() -> None:
    for text in dict.fromkeys(_held_notices):
        _say("note", text)
    _held_notices.clear()


@contextmanager
def progress(text: str) -> Iterator[Report]:
    """A progress bar that is drawn only on a terminal, and leaves no trace."""
    columns = BarColumn(20), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
    hidden = not sys.stderr.isatty()
    console = Console(stderr=True, quiet=hidden)
    bar = Progress(*columns, console=console, transient=True, disable=hidden, redirect_stdout=False)
    task = bar.add_task(text, total=None)

    def report(text: str, share: float | None = None) -> None:
        bar.tasks[0].total = None if share is None else 1.0
        # At its total, a task would stop its clock.
        bar.update(task, description=printable(text), completed=min(share or 0.0, 0.999))

    with bar:
        yield report


def print_json(content: Mapping[str, Any]) -> None:
    print(json.dumps(_as_json(content), allow_nan=False))


def print_heading(text: str) -> None:
    _print(Text(printable(text), style="bold"))


def print_table(names: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Labels in the first column, and numbers in the others."""
    label, *others = map(printable, names)
    numbers = [Column(name, justify="right", overflow="fold") for name in others]
    table = Table(Column(label, overflow="fold"), *numbers, box=box.SIMPLE_HEAD)
    for name, *values in rows:
        table.add_row(printable(str(name)), *(f"{value:.6g}" for value in values))
    _print(table)


def print_facts(facts: Mapping[str, str]) -> None:
    table = Table.grid(Column(style="dim", no_wrap=True), Column(overflow="fold"), padding=(0, 2))
    for name, fact in facts.items():
        table.add_row(f"  {name}", printable(fact))
    _print(table)


def _print(content: Table | Text) -> None:
    """Print with no markup. In a pipe, no line that a script may read is wrapped."""
    width = None if sys.stdout.isatty() else 10_000
    console = Console(markup=False, emoji=False, highlight=False, width=width)
    with console.capture() as rendered:
        console.print(content)
    print("\n".join(line.rstrip() for line in rendered.get().splitlines()))


def _say(kind: str, text: str) -> None:
    print(f"{kind}: {printable(' '.join(text.splitlines()))}", file=sys.stderr)


def _describe(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "there is not enough memory for this data"
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    return str(error)


def _as_json(value: Any) -> Any:
    """Plain values, with null for the numbers that JSON cannot hold."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _as_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_as_json(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if isinstance(value, str | int | None) else str(value)
