import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from tests.io.programs.samples import HYPERBOLA, INFEASIBLE_LP, MIXED_LP, WORKSHOP, WORKSHOP_LP
from thalweg.io.messages import Notice
from thalweg.io.programs.program import Multipliers
from thalweg.io.programs.solution import Solution
from thalweg.io.programs.solution_file import read_solution, write_solution

VERSION_1 = Path(__file__).parent / "version_1"
POINT = {"x": 2, "y": 6}
ROWS = {"wood": 0, "metal": 1.5, "hours": -1}


@pytest.fixture
def by_hand(program, tmp_path):
    def by_hand(text=WORKSHOP, **keys):
        path = tmp_path / "solution.json"
        path.write_text(json.dumps({"version": 1, "x": POINT, **keys}))
        return read_solution(path, program(text))

    return by_hand


def test_numbers_read_back_exactly(program, tmp_path, rng):
    mixed, path = program(MIXED_LP), tmp_path / "solution.json"
    x, rows, bounds = rng.standard_normal((3, 4)) * [5e-324, 1e-9, 1, 1e300]
    write_solution(path, mixed, Solution(x, Multipliers(rows, bounds), tol=1e-7), {})
    copy = read_solution(path, mixed)
    assert_array_equal([copy.x, copy.multipliers.rows, copy.multipliers.bounds], [x, rows, bounds])
    assert copy.tol == 1e-7


def test_version_1_is_still_read_and_its_fingerprints_still_match(program):
    mixed, hyperbola = program(MIXED_LP), program(HYPERBOLA)
    solution = read_solution(VERSION_1 / "mixed.json", mixed)
    assert list(solution.x) == [1, 2, 3, 1]
    assert [list(part) for part in solution.witness(mixed)] == [[0, 0, 0, -4], [2], [0, 0, 3, 0]]
    diagonals, dense = read_solution(VERSION_1 / "hyperbola.json", hyperbola).witness(hyperbola)
    assert (list(diagonals), dense.tolist()) == ([0.75, 0, 0], [[0.25, -0.5], [-0.5, 1]])


def test_the_fingerprint_follows_the_data_and_not_the_file(program, tmp_path):
    path = tmp_path / "solution.json"
    write_solution(path, program(WORKSHOP), Solution(np.array([2.0, 6.0])), {})
    assert list(read_solution(path, program(WORKSHOP_LP, "other.lp")).x) == [2, 6]
    for old, new in (("12", "13"), ("3 x +", "4 x +"), ("2 y <", "3 y <"), ("Max", "Min")):
        with pytest.raises(ValueError, match="solution of another program"):
            read_solution(path, program(WORKSHOP_LP.replace(old, new)))


def test_bound_multipliers_are_derived_with_the_signs_that_the_bounds_allow(by_hand):
    rows = {"slack": 0, "total": 2, "band": -3, "floor": 0}
    mixed = by_hand(MIXED_LP, x={"w": 1, "x": 1, "y": 2, "z": 3}, multipliers={"rows": rows})
    assert_array_equal(mixed.multipliers.bounds, [0, 0, 0, -4])
    # The costs ask for 3 and 5, but only y has an upper bound.
    zeros = by_hand(multipliers={"rows": dict.fromkeys(ROWS, 0)})
    assert_array_equal(zeros.multipliers.bounds, [0, 5])
    proof = by_hand(INFEASIBLE_LP, farkas={"rows": {"high": -1, "low": 1}})
    assert_array_equal(proof.farkas.bounds, [0, -1])


def test_a_diagonal_block_may_be_a_matrix(by_hand):
    blocks = {"1": [[0.75, 0], [0, 0]], "2": [[0.25, -0.5], [-0.5, 1]], "3": [[0]]}
    point = {"x1": 2, "x2": 0.5}
    assert list(
        by_hand(HYPERBOLA, x=point, multipliers={"blocks": blocks}).multipliers.blocks[0]
    ) == [0.75, 0]
    with pytest.raises(ValueError, match="block 2 must be a 2 × 2 matrix"):
        by_hand(HYPERBOLA, x=point, multipliers={"blocks": blocks | {"2": [1, 1]}})


def test_an_unknown_key_is_pointed_out(by_hand):
    with pytest.warns(Notice, match="'duals'"):
        assert by_hand(duals=ROWS).multipliers is None


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"version": 2}, "newer format version 2"),
        ({"version": None}, 'needs "version": 1'),
        ({"version": "1"}, '"version" must be a finite number'),
        ({"format": "thalweg-model"}, "not a thalweg solution file"),
        ({"x": None}, 'needs the point as "x"'),
        ({"x": [2, 6]}, '"x" must be an object of names and values, not a list'),
        ({"x": {"x": 2, "z": 6}}, "\"x\" has 'z', which the program does not, and lacks 'y'"),
        ({"x": {"x": 2, "y": "6"}}, "'y' in \"x\" must be a finite number, not the text '6'"),
        ({"x": {"x": 2, "y": np.nan}}, "'y' in \"x\" must be a finite number, not NaN"),
        ({"x": {"x": 2, "y": 10**400}}, "must be a finite number"),
        ({"x": {"x": 2, "y": True}}, "must be a finite number, not true"),
        ({"multipliers": ROWS}, "takes 'rows', 'bounds' here, not 'wood'"),
        ({"multipliers": {"rows": {"wood": 0}}}, "\"rows\" lacks 'metal', 'hours'"),
        ({"multipliers": {"rows": ROWS}, "ray": POINT}, "one witness"),
        ({"claim": "optimal"}, '"claim" must be one of'),
        ({"tol": -1}, '"tol" must not be negative'),
    ],
)
def test_a_fault_is_named(by_hand, keys, message):
    with pytest.raises(ValueError, match=f"solution.json: .*{message}"):
        by_hand(**keys)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"version": 1,\n"x": {"x": 2', "line 2: this is not JSON, or is cut short"),
        ('{"version": 1, "x": {"x": 2, "y": 6, "x": 3}}', "the name 'x' is repeated"),
        ("[" * 100_000, "nested too deeply"),
    ],
    ids=["cut", "repeated", "nested"],
)
def test_faulty_json(program, tmp_path, text, message):
    (tmp_path / "solution.json").write_text(text)
    with pytest.raises(ValueError, match=message):
        read_solution(tmp_path / "solution.json", program(WORKSHOP))
