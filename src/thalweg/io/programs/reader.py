"""`read_program`: find a file's format, and read it."""

import os
import re
from collections.abc import Callable
from pathlib import Path

from thalweg.io.programs.data import ProgramData, uncrossed
from thalweg.io.programs.fields import LineError
from thalweg.io.programs.lp import read_lp
from thalweg.io.programs.lp_tokens import opens_as_lp
from thalweg.io.programs.mps import read_mps
from thalweg.io.programs.program import NamedProgram
from thalweg.io.programs.sdpa import opens_as_sdpa, read_sdpa
from thalweg.io.programs.text import naming, read_text

_BY_SUFFIX = {".mps": read_mps, ".qps": read_mps, ".lp": read_lp, ".dat-s": read_sdpa}
_PACKED = re.compile(r"(\.(gz|bz2|xz|zip))+$")
_MPS_SECTION = re.compile(r"^[ \t]*(NAME|ROWS|OBJSENSE)(\s|$)", re.MULTILINE | re.IGNORECASE)


def read_program(path: str | os.PathLike[str]) -> NamedProgram:
    """Read a linear, quadratic or semidefinite program from a file.

    Parameters
    ----------
    path : str or path
        An MPS, QPS, CPLEX LP or sparse SDPA file, which may be compressed. The format goes by the
        suffix (`.mps`, `.qps`, `.lp`, `.dat-s`), and otherwise by the content.

    Returns
    -------
    Program
        It also has the file's `name`, the names of its `variables` and `rows`, and its `sense`,
        `"minimize"` or `"maximize"`. The objective of a maximisation is negated.

    Raises
    ------
    ValueError
        If the file is damaged or cut short, or has integer variables or quadratic constraints.
        The message names the file and the line.
    """
    with naming(path):
        return NamedProgram(read_data(path))


def read_data(path: str | os.PathLike[str]) -> ProgramData:
    text = read_text(path)
    suffix = Path(_PACKED.sub("", os.fspath(path).lower())).suffix
    return uncrossed((_BY_SUFFIX.get(suffix) or _by_content(text))(text))


def _by_content(text: str) -> Callable[[str], ProgramData]:
    if opens_as_lp(text):
        return read_lp
    if _MPS_SECTION.search(text):
        return read_mps
    if opens_as_sdpa(text):
        return read_sdpa
    raise LineError(1, "this is not a program in MPS, QPS, CPLEX LP or sparse SDPA format")
