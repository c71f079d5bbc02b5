"""Rewrite the table in docs/catalogue.md from the code: `python -m tools.catalogue`.

Each row is read from the first sample of that name in the contract tests.
"""

import inspect
import re
from pathlib import Path

from tests.conic.reference import has_form
from tests.functions.samples import CATALOGUE
from tests.sets.samples import SAMPLES
from thalweg import Function, Set, functions, sets

PAGE = Path(__file__).resolve().parents[1] / "docs" / "catalogue.md"
HEADER = ["name", "definition", "convex", "derivatives", "prox or projection", "oracle"]
HEADER += ["conjugate or support", "conic form"]


def function_row(name: str, f: Function, shape: tuple[int, ...]) -> list[str]:
    offered = [operation for operation in ("grad", "hvp") if f.offers(operation)]
    derivatives = ", ".join(offered) or ("subgrad" if f.offers("subgrad") else "–")
    prox = _kind(f.offers("prox"), f._is_iterative_for(shape))
    duals = f.offers("lmo"), f.offers("conjugate")
    return _row(name, f, derivatives, prox, *duals, has_form(f, shape))


def set_row(name: str, C: Set, shape: tuple[int, ...]) -> list[str]:
    projection = _kind(C.offers("project"), C.is_iterative)
    return _row(name, C, "", projection, C.offers("lmo"), C.offers("support"), has_form(C, shape))


def _kind(offered: bool, iterative: bool) -> str:
    return "–" if not offered else "inner solve" if iterative else "direct"


def _row(
    name: str, member: Function | Set, derivatives: str, prox: str, *offered: bool
) -> list[str]:
    arguments = ", ".join(inspect.signature(type(member)).parameters)
    summary = re.split(r"\.(?:\s|$)", inspect.getdoc(type(member)))[0].replace("|", "\\|")
    convex, *others = ("yes" if x else "–" for x in (member.is_convex, *offered))
    return [f"`{name}({arguments})`", summary, convex, derivatives, prox, *others]


def table() -> str:
    rows = [function_row(*sample) for sample in CATALOGUE if sample.name in functions.__all__]
    first = {}
    for sample in SAMPLES.values():
        first.setdefault(type(sample.set).__name__, sample[:2])
    rows += [set_row(name, *sample) for name, sample in first.items() if name in sets.__all__]
    return "\n".join(f"| {' | '.join(row)} |" for row in [HEADER, ["---"] * len(HEADER), *rows])


def page() -> str:
    """The page as it should be."""
    before, rest = PAGE.read_text(encoding="utf-8").split("<!-- table -->\n")
    after = rest.split("<!-- end of table -->")[1]
    return f"{before}<!-- table -->\n\n{table()}\n\n<!-- end of table -->{after}"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
