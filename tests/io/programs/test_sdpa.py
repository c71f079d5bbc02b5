import pytest
from numpy.testing import assert_array_equal

from tests.io.programs.samples import HYPERBOLA
from thalweg.io.programs.sdpa import read_sdpa


def test_blocks_hold_both_triangles_or_the_diagonal():
    data = read_sdpa(HYPERBOLA)
    diagonal, dense, single = (block.matrices.toarray() for block in data.blocks)
    assert (data.variables, list(data.c)) == (["x1", "x2"], [1, 1])
    assert_array_equal(diagonal, [[2, 0], [1, 0], [0, 1]])
    assert_array_equal(dense, [[0, -1, -1, 0], [1, 0, 0, 0], [0, 0, 0, 1]])
    assert_array_equal(single, [[-9], [-1], [0]])


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("0 2 1 2 -1", "0, 2, 2, 1, -1.0D0 * the lower triangle"),
        ("{1.0, 1.0}", "+1\n\n1e0"),
        ("(-2, 2, 1) = bLOCKsTRUCT", "-2 2 -1"),
        ("2 = mDIM", "* a comment\n  2=m"),
    ],
)
def test_other_spellings_give_the_same_program(old, new):
    same = read_sdpa(HYPERBOLA.replace(old, new))
    assert same.fingerprint() == read_sdpa(HYPERBOLA).fingerprint()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2 = mDIM", "2.5", "line 2: '2.5' is not a whole number"),
        ("2 = mDIM", "0", "line 2: the number of variables must be at least 1"),
        ("(-2, 2, 1)", "(-2, 2)", "line 4: expected the sizes of the blocks"),
        ("(-2, 2, 1)", "(-2, 0, 1)", "line 4: a block cannot have size 0"),
        ("(-2, 2, 1)", "(-2, 9999999999, 1)", "line 4: .*too large"),
        ("1.0}", "1.0, 3}", "line 5: expected 2 numbers for the costs"),
        ("1.0}", "nan}", "line 5: expected the costs, not 'nan'"),
        ("0 3 1 1 -9", "0 3 1 1", "line 8: an entry needs"),
        ("0 3 1 1 -9", "0 3 1 1 x", "line 8: 'x' is not a number"),
        ("0 3 1 1 -9", "3 3 1 1 -9", "line 8: the matrix must be one of 0 to 2"),
        ("0 3 1 1 -9", "0 4 1 1 -9", "line 8: the block must be one of 1 to 3"),
        ("0 3 1 1 -9", "0 3 1 2 -9", "line 8: the entry lies outside its block"),
        ("0 3 1 1 -9", "0 1 1 2 -9", "line 8: .*off a diagonal block's diagonal"),
        ("0 3 1 1 -9", "0 2 2 1 -1", "line 8: the entry repeats that of line 7"),
        ("2 1 2 2 1\n2 2 2 2 1\n", "", "line 11: the file ends before matrix 2"),
        ("2 2 2 2 1\n", "2 2 2 2 1\n*INTEGER\n*2\n", "line 15: the variable 'x2' is integer"),
    ],
)
def test_a_fault_names_its_line(old, new, message):
    with pytest.raises(ValueError, match=message):
        read_sdpa(HYPERBOLA.replace(old, new))
