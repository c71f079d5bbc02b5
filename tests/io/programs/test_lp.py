import numpy as np
import pytest
from numpy.testing import assert_array_equal

from tests.io.programs.samples import WORKSHOP, WORKSHOP_LP
from thalweg.io.messages import Notice
from thalweg.io.programs.lp import read_lp
from thalweg.io.programs.mps import read_mps

INF = np.inf


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("", ""),
        ("Maximize\n profit:", "\\ A comment\nmax"),
        ("Maximize", "MAXIMISE \\ Subject To"),
        ("Subject To\n", "s.t. "),
        ("Subject To", "such that"),
        ("Subject To", "ST"),
        ("3 x + 5 y + 10", "4+3x\n +\n 5e0y - -6"),
        ("3 x + 5", "x + 2 x + 5"),
        ("wood: x <= 4", "wood : 4 >= x"),
        ("x <= 4\n", "x + 1 =< 5 "),
        ("x <= 4", "-inf <= x < 4"),
        (">= -18", "\n => - 18"),
        ("y <= 100", "0 <= y <= 1e2\n x <= +Infinity"),
        ("y <= 100", "100 >= y"),
        ("End", "Generals\nBinary\nsemi-continuous\nend"),
    ],
)
def test_any_spelling_gives_the_program_of_the_mps_file(old, new):
    assert read_lp(WORKSHOP_LP.replace(old, new)).fingerprint() == read_mps(WORKSHOP).fingerprint()


@pytest.mark.parametrize(
    "quadratic", ["+ [ 4 x ^ 2 + 2 x * y - y^2 ] / 2", "- [-4x*x - y*x - x*y + y ^2]/2"]
)
def test_a_quadratic_objective(quadratic):
    data = read_lp(f"min\n obj: x {quadratic} + 3 y\nend\n")
    assert_array_equal(data.Q.toarray(), [[4, 1], [1, -1]])
    assert_array_equal(data.c, [1, 3])


def test_ranges_empty_rows_and_rows_with_no_label():
    data = read_lp(
        "min\nst\n -1 <= x - y + 1 <= 3\n c1: 5 >= y >= 2\n >= -1\n 0 <= 2\n -x = 1\nend\n"
    )
    assert data.rows == ["c1_", "c1", "c3", "c4", "c5"]
    assert_array_equal(data.A.toarray(), [[1, -1], [0, 1], [0, 0], [0, 0], [-1, 0]])
    assert_array_equal(data.row_lower, [-2, 2, -1, -2, 1])
    assert_array_equal(data.row_upper, [2, 5, INF, INF, 1])


def test_a_variable_called_st_opens_no_section():
    assert_array_equal(read_lp("min\n x\nst\n st + x >= 1\nend\n").A.toarray(), [[1, 1]])


def test_bounds():
    bounds = "a free\n b = -2\n -inf <= c <= -1\n d >= -1e30\n e <= -1\n 1 <= f\n unused <= 3"
    with pytest.warns(Notice, match="uses 'unused'"):
        data = read_lp(f"min\n a + b + c + d + e + f\nbounds\n {bounds}\nend\n")
    assert_array_equal(data.lower, [-INF, -2, -INF, -INF, 0, 1, 0])
    assert_array_equal(data.upper, [INF, -2, -1, INF, -1, INF, 3])


def test_names_may_hold_punctuation_or_look_like_keywords():
    data = read_lp(
        "min\n x[1,2] + y(a.b) + é_1 +\n bin\n + e1 + end\nst\n bounds: bin >= 1\n end - e1 >= 0\n"
        "bounds\n end free\n bin <= 4\nend\n"
    )
    assert data.variables == ["x[1,2]", "y(a.b)", "é_1", "bin", "e1", "end"]
    assert (data.rows, data.upper[3], data.lower[5]) == (["bounds", "c2"], 4, -INF)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("End\n", "", "line 8: .*no End"),
        ("End", "End\n x >= 1", "line 10: 'x' comes after End"),
        ("Maximize", "\nBest", "line 2: .*must open with Minimize or Maximize"),
        ("Maximize", "max: 3x;", "lp_solve"),
        ("Subject To\n", "", "line 3: expected \\+, - or Subject To, not 'wood'"),
        ("metal", "wood", "line 5: the row 'wood' is repeated"),
        ("2 y <=", "2 y x <=", "line 5: expected .* not 'x'"),
        ("2 y <=", "2,5 y <=", "line 5: expected .* not ','"),
        ("2 y <=", "2 * y <=", "line 5: expected .* not '\\*'"),
        ("2 y <=", "nan y <=", "line 5: 'nan' is not a number"),
        ("2 y <=", "1e999 y <=", "line 5: a coefficient must be finite"),
        ("12", "nan", "line 5: expected a number"),
        ("12", "12 x", "line 5: expected the row to end"),
        ("12", "-inf", "line 5: 'metal' cannot be at most −∞"),
        ("2 y <= 12", "1 <= y >= 0", "line 5: the two relations"),
        (" -18", "", "line 6: expected a number, but the section ends"),
        ("+ 10", "+ inf", "line 2: the objective's constant must be finite"),
        ("+ 10", "+ [ x^2 ]", "line 2: .*followed by / 2"),
        ("+ 10", "+ [ x^3 ] / 2", "line 2: expected a square"),
        ("100", "100\n y <= 5", "line 9: the upper bound of 'y' is repeated"),
        ("2 y <=", "[ y^2 ] <=", "line 5: quadratic constraints"),
        ("2 y <=", "x = 1 -> y <=", "line 5: indicator constraints"),
        ("End", "General\n y\nEnd", "line 10: the variable 'y' is integer"),
        ("End", "Integers y\nEnd", "line 9: the variable 'y' is integer"),
        ("End", "Binaries\n x y\nEnd", "line 10: the variable 'x' is binary"),
        ("End", "Semi-Continuous\n y\nEnd", "line 10: the variable 'y' is semi-continuous"),
        ("End", "SOS\n s: S1:: x:1 y:2\nEnd", "line 9: special ordered sets"),
        ("End", "General Constraints\n g: x = ABS ( y )\nEnd", "line 9: general constraints"),
    ],
)
def test_a_fault_names_its_line(old, new, message):
    with pytest.raises(ValueError, match=message):
        read_lp(WORKSHOP_LP.replace(old, new))
