"""What a program can use of the installed thalweg, as plain data.

`python -m tests.released.interface > tests/released/interface.json` records it at a release.
"""

import inspect
import json
import tempfile
from contextlib import chdir
from dataclasses import fields, is_dataclass
from importlib import import_module

import numpy as np
from typer.main import get_command
from typer.testing import CliRunner

import thalweg as tw
from thalweg.cli.app import app

# The manual imports these, although no package exports them.
IN_THE_MANUAL = {
    "thalweg.methods.base": ["Iterate", "Method"],
    "thalweg.methods.needs": ["NO_CONSTRAINTS", "NO_SETS", "SMOOTH"],
}
COMMANDS = [
    "select table.csv --target y --size 1",
    "select table.csv --target y --size 1 --model lasso",
    "select table.csv --target label --size 1",
    "complete ratings.csv --save model",
    "recommend model --user 1",
]


def parameters(thing):
    """Each parameter's name, kind, and default if it has one; none for what cannot be called."""
    try:
        found = inspect.signature(thing).parameters.values()
    except (TypeError, ValueError):
        return []
    return [
        [one.name, one.kind.name] + ([] if one.default is one.empty else [_shown(one.default)])
        for one in found
        if not one.name.startswith("_") and one.name != "self"
    ]


def _shown(default):
    is_plain = default is None or isinstance(default, int | float | str | tuple)
    return repr(default) if is_plain else type(default).__name__


def names():
    """The parameters of every exported name, and of the public members that thalweg defines."""
    exports = {"thalweg": tw.__all__} | IN_THE_MANUAL
    for name in tw.__all__:
        if inspect.ismodule(package := getattr(tw, name)):
            exports[package.__name__] = package.__all__
    found = {}
    for module, exported in exports.items():
        for name in exported:
            thing = getattr(import_module(module), name)
            is_called = inspect.isfunction(thing) or inspect.isclass(thing)
            found[f"{module}.{name}"] = parameters(thing) if is_called else []
            for member, value in _members(thing):
                found[f"{module}.{name}.{member}"] = parameters(value)
    return found


def _members(thing):
    if not inspect.isclass(thing):
        return []
    own = [base for base in thing.__mro__ if base.__module__.startswith("thalweg")]
    members = {name for base in own for name in vars(base)}
    members |= {field.name for field in fields(thing)} if is_dataclass(thing) else set()
    values = ((name, inspect.getattr_static(thing, name, None)) for name in sorted(members))
    return [
        (name, value if inspect.isfunction(value) else None)
        for name, value in values
        if not name.startswith(("_", "set_"))  # scikit-learn writes the `set_…_request` methods.
    ]


def flags():
    commands = get_command(app).commands.items()
    return {name: [flag for one in it.params for flag in one.opts] for name, it in commands}


def json_keys():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((40, 3))
    table = np.c_[X, X[:, 0] + rng.standard_normal(40), rng.random(40) < 0.5]
    ratings = [(*pair, rng.integers(1, 6)) for pair in np.argwhere(rng.random((20, 15)) < 0.6)]
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        np.savetxt("table.csv", table, "%g", ",", header="a,b,c,y,label", comments="")
        np.savetxt("ratings.csv", ratings, "%d", ",", header="user,item,rating", comments="")
        runs = {line: CliRunner().invoke(app, [*line.split(), "--json"]) for line in COMMANDS}
    return {line: list(json.loads(run.stdout)) for line, run in runs.items()}


if __name__ == "__main__":
    sections = {"names": names(), "flags": flags(), "json_keys": json_keys()}
    texts = (
        f'"{title}": {{\n' + ",\n".join(json.dumps(dict([pair]))[1:-1] for pair in it.items())
        for title, it in sections.items()
    )
    print("{" + "\n},\n".join(texts) + "\n}}")
