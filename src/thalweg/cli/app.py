"""The commands and their flags. Each imports its work when it runs, to keep --help quick."""

import io
import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

import thalweg
from thalweg.cli.flags import (
    DEFAULT_TOL,
    DataFile,
    Json,
    ModelFile,
    Plot,
    ProgramFile,
    Save,
    column_option,
    reads_table,
)
from thalweg.cli.terminal import user_facing
from thalweg.io.options import ReadOptions

app = typer.Typer(
    help="Sparse models, matrix completion and programs from your files, each with a certificate.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


class Model(StrEnum):
    SUBSET = "subset"
    LASSO = "lasso"
    MCP = "mcp"


class Task(StrEnum):
    AUTO = "auto"
    REGRESSION = "regression"
    CLASSIFICATION = "classification"


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"thalweg {thalweg.__version__}")
        raise typer.Exit


@app.callback()
def _common(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    pass


@app.command()
@user_facing()
def demo() -> None:
    """Solve three small problems, with no download."""
    from thalweg.cli.demonstration import demonstrate

    demonstrate()


@app.command()
@user_facing()
@reads_table
def select(
    file: DataFile,
    target: Annotated[str | None, column_option("What to predict; libsvm needs none.")] = None,
    model: Annotated[Model, typer.Option(help="How features are chosen.")] = Model.SUBSET,
    size: Annotated[
        int | None,
        typer.Option(
            metavar="K", min=1, help="How many features; by default cross-validation decides."
        ),
    ] = None,
    exact: Annotated[bool, typer.Option("--exact", help="Prove the subset the best.")] = False,
    max_time: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Stop the proof and report its gap.")
    ] = None,
    task: Annotated[
        Task,
        typer.Option(
            metavar="KIND", help="regression or classification; auto classifies text or two values."
        ),
    ] = Task.AUTO,
    force: Annotated[list[str] | None, column_option("Always select it. Repeatable.")] = None,
    drop: Annotated[list[str] | None, column_option("Never select it. Repeatable.")] = None,
    keep: Annotated[
        list[str] | None, column_option("Use it, though it looks like an id or a date. Repeatable.")
    ] = None,
    text: Annotated[list[str] | None, column_option("Its numbers are labels. Repeatable.")] = None,
    number: Annotated[
        list[str] | None, column_option("Its codes, such as 007, are numbers. Repeatable.")
    ] = None,
    save: Save = None,
    plot: Plot = None,
    json: Json = False,
    *,
    reading: ReadOptions,
) -> None:
    """Find the few columns that predict a target."""
    from thalweg.cli import selecting
    from thalweg.cli.request import Request
    from thalweg.io.features import ColumnChoices

    request = Request(model.value, size, exact, max_time, task.value)
    choices = ColumnChoices(drop or (), keep or (), text or (), number or (), force or ())
    selecting.select(file, target, request, choices, reading, save=save, plot=plot, as_json=json)


@app.command()
@user_facing()
@reads_table
def complete(
    file: DataFile,
    user: Annotated[
        str | None, column_option("Who rates; by default found by name or order.")
    ] = None,
    item: Annotated[str | None, column_option("What is rated.")] = None,
    rating: Annotated[str | None, column_option("The rating.")] = None,
    save: Save = None,
    plot: Plot = None,
    json: Json = False,
    *,
    reading: ReadOptions,
) -> None:
    """Learn to predict the ratings that a file lacks."""
    from thalweg.cli import completing

    completing.complete(file, (user, item, rating), reading, save=save, plot=plot, as_json=json)


@app.command()
@user_facing()
@reads_table
def predict(
    model: ModelFile,
    file: DataFile,
    output: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Instead of standard output.")
    ] = None,
    user: Annotated[str | None, column_option("For a model of ratings: who rates.")] = None,
    item: Annotated[str | None, column_option("For a model of ratings: what is rated.")] = None,
    *,
    reading: ReadOptions,
) -> None:
    """Write a file's rows as CSV, with a saved model's prediction for each."""
    from thalweg.cli import predicting

    predicting.predict(model, file, reading, id_columns=(user, item), output=output)


@app.command()
@user_facing()
def recommend(
    model: ModelFile,
    user: Annotated[str, typer.Option(metavar="ID", help="As in the file of ratings.")],
    n: Annotated[int, typer.Option("-n", metavar="N", min=1, help="How many items.")] = 10,
    json: Json = False,
) -> None:
    """List the best items that a user has not rated."""
    from thalweg.cli import completing

    completing.recommend(model, user, n, as_json=json)


@app.command()
@user_facing()
def solve(
    file: ProgramFile,
    tol: Annotated[
        float, typer.Option(metavar="T", help="The relative gap that the certificate must show.")
    ] = DEFAULT_TOL,
    max_time: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Stop, and report what is known.")
    ] = None,
    save: Annotated[
        Path | None, typer.Option(metavar="SOLUTION", help="Write the point and its witness.")
    ] = None,
    json: Json = False,
) -> None:
    """Solve a linear, quadratic or semidefinite program."""
    from thalweg.cli import solving

    solving.solve(file, tol, max_time, save=save, as_json=json)


@app.command()
def check(
    file: ProgramFile,
    solution: Annotated[
        Path, typer.Argument(metavar="SOLUTION", help="From solve --save, or written by hand.")
    ],
    tol: Annotated[
        float | None,
        typer.Option(
            metavar="T", help="The relative gap; by default the solution's, up to 1e-6, or 1e-8."
        ),
    ] = None,
    json: Json = False,
) -> None:
    """Check a solution of a program. The exit status is 0 if its claim holds, and 1 if not."""
    from thalweg.cli import checking

    with user_facing():
        holds = checking.check(file, solution, tol, as_json=json)
    if not holds:
        raise typer.Exit(1)


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # A name may not fit the terminal's encoding.
        sys.stdout.reconfigure(errors="backslashreplace")
    app(prog_name="thalweg")
