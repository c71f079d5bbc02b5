"""The calls of PIQP and Clarabel, on plain data.

As a script this reads one call from standard input, and so can be killed at any moment. It imports
nothing of thalweg, so that such a process starts quickly.
"""

import pickle
import sys
from collections.abc import Callable
from typing import Any


def call_piqp(data: tuple[Any, ...], settings: dict[str, Any], is_dense: bool) -> dict[str, Any]:
    import piqp

    engine = piqp.DenseSolver() if is_dense else piqp.SparseSolver()
    for name, value in settings.items():
        setattr(engine.settings, name, value)
    engine.setup(*data)
    status = engine.solve().name
    names = ("x", "y", "z_u", "z_bl", "z_bu")
    return {"status": status} | {name: getattr(engine.result, name).copy() for name in names}


def call_clarabel(
    data: tuple[Any, ...],
    cones: list[tuple[str, tuple[Any, ...], int]],
    options: dict[str, Any],
    should_stop: Callable[[Any], bool] | None = None,
) -> dict[str, Any]:
    """Each of the cones is the name of its class, its arguments, and how many there are."""
    try:
        engine = set_up_clarabel(data, cones, options)
        if should_stop is not None:
            engine.set_termination_callback(should_stop)
        solution = engine.solve()
    except BaseException as error:
        if type(error).__name__ != "PanicException":  # Rust's, which cannot be imported.
            raise
        return {"status": "Panic"}
    return {"status": str(solution.status), "x": solution.x, "z": solution.z, "s": solution.s}


def set_up_clarabel(
    data: tuple[Any, ...], cones: list[tuple[str, tuple[Any, ...], int]], options: dict[str, Any]
) -> Any:
    import clarabel

    settings = clarabel.DefaultSettings()
    for name, value in ({"verbose": False} | options).items():
        setattr(settings, name, value)
    listed = []
    for name, arguments, count in cones:
        listed += [getattr(clarabel, name)(*arguments)] * count
    return clarabel.DefaultSolver(*data, listed, settings)


if __name__ == "__main__":
    function, arguments = pickle.load(sys.stdin.buffer)
    pickle.dump(globals()[function](*arguments), sys.stdout.buffer)
