import pytest

import thalweg as tw
from thalweg.functions import Linear, SquaredL2
from thalweg.sets import Simplex


def test_a_program_keeps_its_parts_and_passes_arguments_on():
    objective, sets = Linear([2, 1]), Simplex()
    program = tw.Program(objective, sets)
    assert program.objective is objective and program.subject_to is sets
    result = program.solve(method="conic", tol=1e-6)
    assert result.method == "conic" and result.x.tolist() == [0, 1]
    assert tw.Program(SquaredL2().shift([3.0])).solve().x == pytest.approx([3])


def test_values_need_parameters():
    with pytest.raises(ValueError, match="no parameters"):
        tw.Program(Linear([2, 1]), Simplex()).solve({"c": 1})
