"""Solution files: one JSON object, with the point and the witness by name."""

import json
import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

import thalweg
from thalweg.core.certificate import Claim
from thalweg.io.atomic import replacing
from thalweg.io.messages import listing, notice, quoted
from thalweg.io.programs.data import Block
from thalweg.io.programs.json_values import (
    as_matrix,
    as_number,
    as_object,
    as_vector,
    parse_json,
    require_names,
)
from thalweg.io.programs.program import Multipliers, NamedProgram
from thalweg.io.programs.solution import Solution, bound_multipliers
from thalweg.io.programs.text import naming, read_text
from thalweg.numerics.arrays import Array

FORMAT, VERSION = "thalweg-solution", 1
_WITNESSES = ("multipliers", "farkas", "ray")
_KEYS = {"format", "version", "written_by", "fingerprint", "claim", "tol", "x", *_WITNESSES}
_REMARKS = {"program", "sense", "status", "fun"}  # For people; never read.


def write_solution(
    path: str | os.PathLike[str],
    program: NamedProgram,
    solution: Solution,
    remarks: Mapping[str, Any],
) -> None:
    document = {
        "format": FORMAT,
        "version": VERSION,
        "written_by": thalweg.__version__,
        "program": program.name,
        "fingerprint": program.data.fingerprint(),
        "sense": program.sense,
        **remarks,
        "claim": solution.claim,
        "tol": solution.tol,
        "x": _by_name(program.variables, solution.x),
    }
    for key, multipliers in (("multipliers", solution.multipliers), ("farkas", solution.farkas)):
        if multipliers is not None:
            document[key] = _encode(program, multipliers)
    if solution.ray is not None:
        document["ray"] = _by_name(program.variables, solution.ray)
    text = json.dumps(document, indent=1, ensure_ascii=False, allow_nan=False)
    with replacing(path) as stream:
        stream.write(f"{text}\n".encode())


def read_solution(path: str | os.PathLike[str], program: NamedProgram) -> Solution:
    with naming(path):
        document = _document(read_text(path))
        if document.get("fingerprint") not in (None, program.data.fingerprint()):
            raise ValueError(
                "this is a solution of another program, or the program has changed since; "
                'remove its "fingerprint" to check it against this one all the same'
            )
        x = as_vector(document["x"], program.variables, '"x"')
        given = [key for key in _WITNESSES if key in document]
        if len(given) > 1:
            raise ValueError(f"a solution has one witness, but this has {listing(given)}")
        witness: dict[str, Any] = {}
        if "ray" in given:
            witness["ray"] = as_vector(document["ray"], program.variables, '"ray"')
        elif given:
            witness[given[0]] = _decode(program, document[given[0]], given[0], x)
        claim, tol = document.get("claim"), document.get("tol")
        if claim is not None and claim not in list(Claim):
            raise ValueError(f'"claim" must be one of {listing(list(Claim))}, not {quoted(claim)}')
        if tol is not None and (tol := as_number(tol, '"tol"')) < 0:
            raise ValueError(f'"tol" must not be negative, but is {tol:g}')
        return Solution(x, claim=claim, tol=tol, **witness)


def _document(text: str) -> dict[str, Any]:
    """The keys that are not null."""
    document = parse_json(text)
    if not isinstance(document, dict) or document.get("format", FORMAT) != FORMAT:
        raise ValueError("this is not a thalweg solution file")
    document = {key: value for key, value in document.items() if value is not None}
    if "version" not in document:
        raise ValueError(f'a solution file needs "version": {VERSION}, and the point as "x"')
    if (version := as_number(document["version"], '"version"')) < 1:
        raise ValueError(f'"version" must be at least 1, not {version:g}')
    if version > VERSION:
        raise ValueError(
            f"the solution file has the newer format version {version:g}, and this thalweg reads "
            f"up to version {VERSION}; upgrade thalweg"
        )
    if "x" not in document:
        raise ValueError('a solution file needs the point as "x"')
    if unknown := [key for key in document if key not in _KEYS | _REMARKS]:
        notice(f"{listing(unknown)} in the solution file is not part of the format, and is ignored")
    return document


def _by_name(names: Sequence[str], values: Array) -> dict[str, float]:
    return dict(zip(names, values.tolist(), strict=True))


def _encode(program: NamedProgram, multipliers: Multipliers) -> dict[str, Any]:
    if program.data.blocks:
        return {"blocks": {str(k): Z.tolist() for k, Z in enumerate(multipliers.blocks, 1)}}
    return {
        "rows": _by_name(program.rows, multipliers.rows),
        "bounds": _by_name(program.variables, multipliers.bounds),
    }


def _decode(program: NamedProgram, value: Any, key: str, x: Array) -> Multipliers:
    data, parts = program.data, as_object(value, f'"{key}"')
    expected = ["blocks"] if data.blocks else ["rows", "bounds"]
    if unknown := [part for part in parts if part not in expected]:
        raise ValueError(f'"{key}" takes {listing(expected)} here, not {listing(unknown)}')
    if data.blocks:
        given = as_object(parts.get("blocks", {}), '"blocks"')
        require_names(given, [str(k + 1) for k in range(len(data.blocks))], '"blocks"')
        blocks = [_block(given[str(k)], one, f"block {k}") for k, one in enumerate(data.blocks, 1)]
        return Multipliers(np.empty(0), np.zeros_like(x), blocks)
    free = {
        data.rows[i] for i in np.flatnonzero(np.isinf(data.row_lower) & np.isinf(data.row_upper))
    }
    rows = as_vector(parts.get("rows", {}), data.rows, '"rows"', optional=free)
    if parts.get("bounds") is None:
        return Multipliers(rows, bound_multipliers(program, rows, None if key == "farkas" else x))
    return Multipliers(rows, as_vector(parts["bounds"], data.variables, '"bounds"'))


def _block(value: Any, block: Block, what: str) -> Array:
    """A diagonal block's multiplier is its diagonal, or a matrix of which only that matters."""
    if not block.is_diagonal:
        return as_matrix(value, block.size, what)
    if not isinstance(value, list) or len(value) != block.size:
        raise ValueError(f"{what} must be a list of the {block.size:,} entries of its diagonal")
    if isinstance(value[0], list):
        return np.diag(as_matrix(value, block.size, what))
    return np.array([as_number(entry, f"each entry of {what}") for entry in value])
