"""One call of PIQP. As a script, it reads its arguments from standard input, and so can be killed.

It imports nothing of thalweg, so that such a process starts quickly.
"""

import pickle
import sys
from typing import Any


def call(data: tuple[Any, ...], settings: dict[str, Any], is_dense: bool) -> dict[str, Any]:
    import piqp

    engine = piqp.DenseSolver() if is_dense else piqp.SparseSolver()
    for name, value in settings.items():
        setattr(engine.settings, name, value)
    engine.setup(*data)
    status = engine.solve().name
    names = ("x", "y", "z_u", "z_bl", "z_bu")
    return {"status": status} | {name: getattr(engine.result, name).copy() for name in names}


if __name__ == "__main__":
    pickle.dump(call(*pickle.load(sys.stdin.buffer)), sys.stdout.buffer)
