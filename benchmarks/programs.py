"""The standard programs, beside each engine called directly at its defaults.

`python -m benchmarks.programs [collection or name ...]`, as in `sdplib afiro "hs*"`.

thalweg has 60 s, its check included. An engine has 20 s; once another is right, it has three times
as long as that took, and at least 2 s. Memory is the whole process's, as Linux reports it.
"""

import csv
import math
import sys
from fnmatch import fnmatch
from itertools import groupby
from pathlib import PurePosixPath
from typing import NamedTuple

import numpy as np
from scipy import sparse

import thalweg as tw
from benchmarks.harness import DATA, geometric_mean, print_table
from benchmarks.program_runs import run
from benchmarks.program_solvers import Answer, Matrices
from benchmarks.program_verdicts import Optimum, is_right, value, wrong_claim
from thalweg.io.programs.data import Block, ProgramData
from thalweg.io.programs.program import NamedProgram

FOLDER = DATA / "programs"
LIMIT, GRACE = 60.0, 5.0
ENGINE_LIMIT, LEAST_LIMIT, PATIENCE = 20.0, 2.0, 3.0
SHIFT = 0.01
ENGINES = {  # The likeliest winner goes first, and so sets the limit of the others.
    "maros_meszaros": ("PIQP", "Clarabel", "HiGHS"),
    "netlib": ("HiGHS", "PIQP", "Clarabel"),
    "netlib_infeasible": ("HiGHS", "PIQP", "Clarabel"),
    "sdplib": ("Clarabel",),
}


class Entry(NamedTuple):
    collection: str
    name: str
    file: str
    optimum: str


class Outcome(NamedTuple):
    """`right` names the engines that are, fastest first."""

    name: str
    ours: Answer
    is_certified: bool
    wrong: str | None
    engines: dict[str, Answer]
    right: list[str]

    @property
    def fastest(self):
        return self.engines[self.right[0]]

    @property
    def loss(self):
        return (self.ours.seconds + SHIFT) / (self.fastest.seconds + SHIFT)


def matrices(program):
    """The file's numbers, to be minimised, with each diagonal block as rows."""
    data, sign = program.data, program.sign
    diagonals = [block.matrices for block in data.blocks if block.is_diagonal]
    A = sparse.vstack([data.A, *(block[1:].T for block in diagonals)], format="csr")
    lower = np.concatenate([data.row_lower, *(block[[0]].toarray()[0] for block in diagonals)])
    upper = np.append(data.row_upper, np.full(lower.size - data.row_upper.size, math.inf))
    blocks = [block.matrices for block in data.blocks if not block.is_diagonal]
    objective = sign * data.Q, sign * data.c, sign * data.constant
    return Matrices(*objective, A, lower, upper, data.lower, data.upper, blocks)


def tiny_like(program):
    """A program of the same kind to warm up on, just large enough to be treated as sparse."""
    n = 4 if program.data.blocks else 150
    ones, names = np.ones(n), [f"x{index}" for index in range(n)]
    Q = sparse.eye_array(n, format="csr") if program.data.Q.nnz else sparse.csr_array((n, n))
    A = sparse.csr_array(sparse.eye_array(n) + 0.5 * sparse.eye_array(n, k=1))
    limits, blocks = (ones, np.resize([1.0, math.inf], n), 0 * ones, 9 * ones), []
    if program.data.blocks:
        F = np.vstack([1 - np.eye(n).ravel(), np.eye(n * n)[:: n + 1]])
        limits = ones, math.inf * ones, -math.inf * ones, math.inf * ones
        blocks = [Block(n, False, sparse.csr_array(F))]
    return NamedProgram(ProgramData("", "minimize", names, names, Q, ones, 0.0, A, *limits, blocks))


def measure(entry):
    program = tw.io.read_program(FOLDER / entry.file)
    tiny, p, is_sdp = tiny_like(program), matrices(program), entry.collection == "sdplib"
    optimum = Optimum.of(entry.optimum, least_digits=0 if is_sdp else 9)
    options = {"max_time": LIMIT} | ({"tol": 1e-6} if is_sdp else {})
    tasks = [(tw.Program(one.objective, one.subject_to), options) for one in (tiny, program)]
    ours = run("thalweg", *tasks, LIMIT + GRACE)
    wrong = wrong_claim(p, optimum, ours)
    is_certified = ours.says in ("optimal", "infeasible") and ours.seconds <= LIMIT and not wrong
    if math.isnan(optimum.value) and is_certified:
        optimum = Optimum(value(p, ours.x), ours.threshold)

    engines, right, limit = {}, [], ENGINE_LIMIT
    for name in ENGINES[entry.collection]:
        if math.isnan(optimum.value):  # Nobody could be shown to be right.
            engines[name] = Answer("not run")
            continue
        engines[name] = answer = run(name, matrices(tiny), p, limit)
        if is_right(p, optimum, answer):
            right.append(name)
            limit = min(limit, max(LEAST_LIMIT, PATIENCE * answer.seconds))
    right.sort(key=lambda name: engines[name].seconds)
    return Outcome(entry.name, ours, is_certified, wrong, engines, right)


def row(outcome):
    def cell(name, answer):
        if answer.x is None:
            return answer.says
        return f"{answer.seconds:.3g}" + ("" if name in outcome.right else " (not right)")

    ours, cells = outcome.ours, (cell(*pair) for pair in outcome.engines.items())
    theirs = f"{outcome.fastest.megabytes:.0f}" if outcome.right else ""
    says = f"WRONG: {ours.says}" if outcome.wrong else ours.says
    return outcome.name, says, ours.seconds, *cells, f"{ours.megabytes:.0f}", theirs


def shifted_mean(seconds):
    return geometric_mean(one + SHIFT for one in seconds) - SHIFT


def summarise(outcomes):
    wrong = [f"{one.name} ({one.wrong})" for one in outcomes if one.wrong]
    missed = [f"{one.name} ({one.ours.says})" for one in outcomes if not one.is_certified]
    print(f"\n- thalweg certifies {len(outcomes) - len(missed)} of {len(outcomes)}.")
    print(f"- Wrong claims: {'; '.join(wrong) or 'none'}.")
    print(f"- Missed: {'; '.join(missed) or 'none'}.")
    for name in outcomes[0].engines:
        failures = [one.engines[name].says for one in outcomes if name not in one.right]
        false = sum(says in ("optimal", "infeasible") for says in failures)
        print(
            f"- {name} is right on {len(outcomes) - len(failures)}, gives a verdict that is not "
            f"right on {false}, and is stopped on {failures.count('stopped')}."
        )
    compare_costs(outcomes)


def compare_costs(outcomes):
    if not (both := [one for one in outcomes if one.is_certified and one.right]):
        return
    ours = shifted_mean(one.ours.seconds for one in both)
    theirs = shifted_mean(one.fastest.seconds for one in both)
    losses = {one.name: one.loss for one in both}
    memory = {one.name: one.ours.megabytes / one.fastest.megabytes for one in both}
    print(
        f"- On the {len(both)} that thalweg certifies and an engine gets right, the shifted mean "
        f"time is {ours:.3g} s, against {theirs:.3g} s for the fastest that is right: "
        f"{ours / theirs:.2f} times, or {(ours + SHIFT) / (theirs + SHIFT):.2f} with the shift "
        f"left in. Memory is {geometric_mean(memory.values()):.2f} times."
    )
    for title, ratios in (("shifted time", losses), ("memory", memory)):
        worst = sorted(ratios, key=ratios.get, reverse=True)[:5]
        print(f"- Worst in {title}: {', '.join(f'{name} {ratios[name]:.1f}×' for name in worst)}.")


def report(collection, entries):
    outcomes = []

    def rows():
        for entry in entries:
            outcomes.append(measure(entry))
            yield row(outcomes[-1])

    header = ["program", "thalweg says", "seconds", *ENGINES[collection], "MB", "MB of the fastest"]
    print_table(collection, header, rows())
    summarise(outcomes)
    return outcomes


def all_entries():
    with (FOLDER / "optima.csv").open(newline="") as file:
        for line in csv.DictReader(file):
            path = PurePosixPath(line["file"])
            yield Entry(path.parent.name, path.name.split(".")[0], line["file"], line["optimum"])


def main(patterns):
    def matches(entry, pattern):
        return pattern == entry.collection or fnmatch(entry.name, pattern)

    entries = list(all_entries())
    if unknown := [one for one in patterns if not any(matches(entry, one) for entry in entries)]:
        return f"no collection or program is called {unknown[0]}"
    chosen = [entry for entry in entries if any(matches(entry, one) for one in patterns or ["*"])]
    groups = groupby(chosen, lambda entry: entry.collection)
    outcomes = [outcome for group in groups for outcome in report(*group)]
    print("\n### all together\n")
    compare_costs(outcomes)
    return "thalweg made a wrong claim" if any(one.wrong for one in outcomes) else 0


if __name__ == "__main__":
    if not (FOLDER / "optima.csv").exists():
        print("THALWEG_DATA has no standard programs, so this benchmark is skipped.")
        sys.exit()
    sys.exit(main(sys.argv[1:]))
