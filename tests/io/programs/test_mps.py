import numpy as np
import pytest
from numpy.testing import assert_array_equal

from tests.io.programs.samples import WORKSHOP
from thalweg.io.messages import Notice
from thalweg.io.programs.mps import read_mps

INF = np.inf

FIXED = """\
* A comment, then names with spaces and a set with no name.
NAME          OLD CARDS                                                 00000010
ROWS                                                                    00000020
 N  NET COST
  L LIMIT 1   $ a remark
 G  2
COLUMNS
    PART A    NET COST           1.5   LIMIT 1             2.           00000070
    PART A    2                 -.25   $ a remark
    PART B    LIMIT 1          1.D+2
RHS
              LIMIT 1              4   2                   -1
BOUNDS
 UP MY BOUND  PART A               7
 MI MY BOUND  PART B
QUADOBJ
    PART A    PART B               3
ENDATA
"""


def with_section(section):
    return WORKSHOP.replace("BOUNDS\n UP bnd y 100\n", section)


def test_free_format():
    data = read_mps(WORKSHOP)
    assert (data.name, data.sense, data.constant) == ("WORKSHOP", "maximize", 10)
    assert (data.variables, data.rows) == (["x", "y"], ["wood", "metal", "hours"])
    assert_array_equal(data.c, [3, 5])
    assert_array_equal(data.A.toarray(), [[1, 0], [0, 2], [-3, -2]])
    assert_array_equal([data.row_lower, data.row_upper], [[-INF, -INF, -18], [4, 12, INF]])
    assert_array_equal([data.lower, data.upper], [[0, 0], [INF, 100]])


def test_fixed_columns():
    data = read_mps(FIXED)
    assert data.name == "OLD CARDS"
    assert (data.variables, data.rows) == (["PART A", "PART B"], ["LIMIT 1", "2"])
    assert_array_equal(data.c, [1.5, 0])
    assert_array_equal(data.A.toarray(), [[2, 100], [-0.25, 0]])
    assert_array_equal(data.Q.toarray(), [[0, 3], [3, 0]])
    assert_array_equal([data.row_lower, data.row_upper], [[-INF, -1], [4, INF]])
    assert_array_equal([data.lower, data.upper], [[0, -INF], [7, INF]])


def test_a_fault_in_fixed_columns_is_not_blamed_on_the_spaces():
    with pytest.raises(ValueError, match="line 10: the row 'LIMIT 9' is unknown"):
        read_mps(FIXED.replace("B    LIMIT 1", "B    LIMIT 9"))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("OBJSENSE MAX", "OBJSENSE\n    MAXIMIZE"),
        ("OBJSENSE MAX", "objsense\n* which way\nmax"),
        ("NAME WORKSHOP\n", ""),
        ("ROWS", "OBJNAME\n profit\nROWS"),
        ("\n", "\n\n* a comment\n"),
        ("\n ", "\n"),
        ("\n ", "\n\t"),
        ("\nRHS", "\n  RHS  "),
        ("\n rhs", "\nRHS"),
        (" rhs ", " "),
        (" bnd ", " "),
        ("100", "1.0d2 $ a remark"),
        ("hours -3", "hours -0.3D+1 $ a remark"),
        ("hours -3", "hours -3 metal 0"),
        ("COLUMNS\n", "COLUMNS\n m 'MARKER' 'INTORG'\n m 'MARKER' 'INTEND'\n"),
        ("ENDATA", "RANGES\nSOS\nENDATA\nthe end of the deck"),
    ],
)
def test_other_spellings_give_the_same_program(old, new):
    assert read_mps(WORKSHOP.replace(old, new)).fingerprint() == read_mps(WORKSHOP).fingerprint()


def test_the_objective_is_the_first_free_row_unless_another_is_named():
    text = WORKSHOP.replace(" L wood", " N wood")
    data = read_mps(text)
    assert (list(data.c), data.row_lower[0], data.row_upper[0]) == ([3, 5], -INF, INF)
    data = read_mps(text.replace("ROWS", "OBJNAME wood\nROWS"))
    assert (list(data.c), data.constant, data.rows[0]) == ([1, 0], -4, "profit")


def test_a_name_may_open_with_an_asterisk():
    text = WORKSHOP.replace(" x ", " *x ").replace("RHS", "  * a comment\nRHS")
    assert read_mps(text).variables == ["*x", "y"]


def test_with_no_free_row_the_objective_is_zero():
    assert_array_equal(read_mps(WORKSHOP.replace(" N profit", " E profit")).c, [0, 0])


@pytest.mark.parametrize(
    ("kind", "width", "limits"),
    [
        ("L", 3, (1, 4)),
        ("L", -3, (1, 4)),
        ("G", 3, (4, 7)),
        ("G", -3, (4, 7)),
        ("E", 3, (4, 7)),
        ("E", -3, (1, 4)),
        ("E", 1e30, (4, INF)),
        ("L", 0, (4, 4)),
    ],
)
def test_ranges(kind, width, limits):
    data = read_mps(with_section(f"RANGES\n wood {width}\n").replace("L wood", f"{kind} wood"))
    assert (data.row_lower[0], data.row_upper[0]) == limits


@pytest.mark.parametrize("set_name", ["", "b"])
@pytest.mark.parametrize(
    ("lines", "limits"),
    [
        (["LO y -2"], (-2, INF)),
        (["FX y -2"], (-2, -2)),
        (["UP y 0"], (0, 0)),
        (["FR y"], (-INF, INF)),
        (["FR y 0"], (-INF, INF)),
        (["MI y"], (-INF, INF)),
        (["PL y"], (0, INF)),
        (["MI y", "UP y -1"], (-INF, -1)),
        (["FR y", "UP y 3"], (-INF, 3)),
        (["UP y -1", "LO y -5"], (-5, -1)),
        (["LO y -1e30", "UP y 1e+30"], (-INF, INF)),
        (["LO y -Infinity", "UP y 1e19"], (-INF, 1e19)),
    ],
)
def test_bounds(lines, limits, set_name):
    body = "".join(f" {line[:2]} {set_name} {line[3:]}\n" for line in lines)
    data = read_mps(with_section(f"BOUNDS\n{body}"))
    assert (data.lower[1], data.upper[1]) == limits


def test_a_negative_upper_bound_alone_frees_the_lower():
    with pytest.warns(Notice, match="'y' is negative"):
        data = read_mps(WORKSHOP.replace("100", "-1"))
    assert (data.lower[1], data.upper[1]) == (-INF, -1)


def test_a_sense_in_a_comment_is_pointed_out():
    with pytest.warns(Notice, match="add OBJSENSE MAX"):
        data = read_mps("*SENSE:Maximize\n" + WORKSHOP.replace("OBJSENSE MAX\n", ""))
    assert data.sense == "minimize"


@pytest.mark.parametrize(
    "section",
    [
        "QUADOBJ\n x x 4\n x y 1\n y y 2\n",
        "QUADOBJ\n y x 1 y 2\n x x 4\n",
        "QMATRIX\n x x 4\n x y 1\n y x 1\n y y 2\n",
        "QSECTION profit\n x x 4\n y x 1\n y y 2\n",
        "QSECTION\n x x 4\n x y 1\n y x 1\n y y 2\n",
    ],
)
def test_quadratic_objectives(section):
    assert_array_equal(read_mps(with_section(section)).Q.toarray(), [[4, 1], [1, 2]])


def test_a_variable_with_a_bound_and_a_quadratic_term_needs_no_column():
    data = read_mps(with_section("BOUNDS\n UP b z 3\nQUADOBJ\n z z 2\n"))
    assert (data.variables[2], data.upper[2], data.c[2], data.Q[2, 2]) == ("z", 3, 0, 2)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("ENDATA\n", "", "line 17: .*no ENDATA"),
        ("ENDATA", "ENDATA\nQUADOBJ\n x x 1\nENDATA", "line 19: QUADOBJ comes after ENDATA"),
        ("BOUNDS", "BONDS", "line 16: 'BONDS' is not a section"),
        ("BOUNDS", "RHS", "line 16: the section RHS is repeated"),
        ("NAME", "title\nNAME", "line 1: expected a section"),
        ("MAX", "UP", "line 2: OBJSENSE must be"),
        ("ROWS", "OBJNAME wood\nROWS", "line 3: .*not a row of type N"),
        ("L metal", "L wood", "line 6: the row 'wood' is repeated"),
        ("L metal", "Q metal", "line 6: .*not 'Q'"),
        ("x hours", "x ours", "line 10: the row 'ours' is unknown"),
        ("x hours", "x wood", "line 10: .*'x' in the row 'wood' repeats that of line 9"),
        ("y hours", "x metal", "line 12: the column 'x' is repeated"),
        ("hours -3", "hours", "line 10: .*needs a column, a row and a number"),
        ("-3", "-3,5", "line 10: '-3,5' is not a number"),
        ("-3", "1_0", "line 10: '1_0' is not a number"),
        ("-3", "NaN", "line 10: 'NaN' is not a number"),
        ("-3", "1e999", "line 10: a coefficient must be finite"),
        ("rhs wood", "rhs would", "line 14: the row 'would' is unknown"),
        ("rhs hours", "rhs wood", "line 15: the row 'wood' is repeated in RHS"),
        ("rhs hours", "other hours", "line 15: RHS has a second set"),
        ("wood 4", "wood -1e30", "line 14: 'wood' cannot be at most −∞"),
        ("100", "nan", "line 17: 'nan' is not a number"),
        (" 100", "", "line 17: .*needs a column and a number"),
        ("bnd y", "bnd z", "line 17: the column 'z' is unknown"),
        ("UP", "XX", "line 17: 'XX' is not a type of bound"),
        ("100", "100\n FX bnd y 1", "line 18: the upper bound of 'y' is repeated"),
        ("100", "100\n FR bnd y", "line 18: 'y' is declared free, but"),
        (" y profit", " m 'MARKER' 'INTORG'\n y profit", "line 12: the variable 'y' is integer"),
        (" y profit", " S1 s 'MARKER' 'SOSORG'\n y profit", "line 11: special ordered sets"),
        ("UP bnd y 100", "BV bnd y", "line 17: the variable 'y' is binary"),
        ("UP", "UI", "line 17: the variable 'y' is integer"),
        ("UP", "LI", "line 17: the variable 'y' is integer"),
        ("UP", "SC", "line 17: the variable 'y' is semi-continuous"),
        ("ENDATA", "SOS\n S1 SOS s 1\n x 1\nENDATA", "line 18: special ordered sets"),
        ("ENDATA", "QCMATRIX wood\n x x 1\nENDATA", "line 18: quadratic constraints"),
        ("ENDATA", "QSECTION wood\n x x 1\nENDATA", "line 18: quadratic constraints"),
        ("ENDATA", "QUADOBJ\n z z 1\nENDATA", "line 19: the column 'z' is unknown"),
        ("ENDATA", "QUADOBJ\n x y 1\n y x 1\nENDATA", "line 20: .*lists one triangle"),
        ("ENDATA", "QMATRIX\n x x 1\n x x 1\nENDATA", "line 20: .*repeats that of line 19"),
        ("ENDATA", "QMATRIX\n x x 1\n x y 1\nENDATA", "line 20: .*across the diagonal"),
    ],
)
def test_a_fault_names_its_line(old, new, message):
    with pytest.raises(ValueError, match=message):
        read_mps(WORKSHOP.replace(old, new))
