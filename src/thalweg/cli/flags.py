"""Arguments that several commands share."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from thalweg.io.options import ReadOptions

DEFAULT_TOL = 1e-8

DataFile = Annotated[
    Path,
    typer.Argument(
        metavar="FILE",
        help="Delimited text, xlsx, Parquet or libsvm, perhaps compressed; - is standard input.",
    ),
]
ProgramFile = Annotated[
    Path,
    typer.Argument(
        metavar="FILE", help="MPS, QPS, CPLEX LP or SDPA, perhaps compressed; - is standard input."
    ),
]
ModelFile = Annotated[Path, typer.Argument(metavar="MODEL", help="A model written by --save.")]
Save = Annotated[Path | None, typer.Option(metavar="MODEL", help="Write the model to this file.")]
Plot = Annotated[
    Path | None, typer.Option(metavar="IMAGE", help="Draw how the model was chosen: png, svg, pdf.")
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object instead of a table.")]


def column_option(text: str) -> Any:
    return typer.Option(metavar="COLUMN", help=text)


def _reading_flag(name: str, kind: Any, text: str, *spellings: str, **more: Any) -> Any:
    option = typer.Option(*spellings, help=text, rich_help_panel="Reading the file", **more)
    keyword = inspect.Parameter.KEYWORD_ONLY
    return inspect.Parameter(name, keyword, default=None, annotation=Annotated[kind | None, option])


_READING_FLAGS = [
    _reading_flag("encoding", str, "Such as cp1251 or utf-16.", metavar="NAME"),
    _reading_flag(
        "separator", str, "Such as ';', tab or space.", "--separator", "--sep", metavar="TEXT"
    ),
    _reading_flag("decimal", str, "The decimal mark: '.' or ','.", metavar="MARK"),
    _reading_flag("header", bool, "Whether the first row holds names.", "--header/--no-header"),
    _reading_flag("skip", int, "The number of lines above the table.", metavar="N", min=0),
    _reading_flag("sheet", str, "A workbook's sheet, or a file in an archive.", metavar="NAME"),
    _reading_flag("missing", list[str], "A further mark for a gap. Repeatable.", metavar="TEXT"),
]


def reads_table(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the flags for reading a file, gathered in its argument `reading`."""

    @functools.wraps(command)
    def with_flags(**arguments: Any) -> None:
        settings = {flag.name: arguments.pop(flag.name) for flag in _READING_FLAGS}
        settings["missing"] = tuple(settings["missing"] or ())
        command(**arguments, reading=ReadOptions(**settings))

    own = [one for one in inspect.signature(command).parameters.values() if one.name != "reading"]
    with_flags.__signature__ = inspect.Signature([*own, *_READING_FLAGS])  # type: ignore[attr-defined]
    return with_flags
