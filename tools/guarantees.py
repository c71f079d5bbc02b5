"""Rewrite the tables in docs/guarantees.md from the tests: `python -m tools.guarantees`."""

import ast
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PAGE = ROOT / "docs" / "guarantees.md"


def section(path: Path) -> str:
    module = ast.parse(path.read_text("utf-8"))
    title = (ast.get_docstring(module) or path.stem).splitlines()[0].rstrip(".")
    lines = [f"## {title}", "", f"| guarantee | test in `{path.name}` |", "|---|---|"]
    for node in module.body:
        if isinstance(node, ast.FunctionDef) and node.name.startswith("test_"):
            claim = " ".join((ast.get_docstring(node) or "").split())
            claim = claim.replace("|", "\\|").replace("*", "\\*")
            lines += [f"| {claim} | `{node.name}` |"] if claim else []
    return "\n".join(lines) + "\n"


def page() -> str:
    introduction = PAGE.read_text("utf-8").split("\n## ")[0].rstrip() + "\n"
    tests = sorted((ROOT / "tests" / "guarantees").glob("test_*.py"))
    return "\n".join([introduction, *map(section, tests)])


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
