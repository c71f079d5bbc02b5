"""The tests that CVXPY ships for its solvers, without those of integer variables."""

import pytest

cp = pytest.importorskip("cvxpy")

from cvxpy.tests import solver_test_helpers as helpers  # noqa: E402

from thalweg.cvxpy import Solver  # noqa: E402

pytestmark = pytest.mark.filterwarnings("error:The answer is not certified")

FAMILIES = ("LPs", "QPs", "SOCPs", "SDPs", "ECPs", "PCPs", "MixedCPs", "InfeasibleProblems")
FOR_OTHER_SOLVERS = {
    "test_lp_7",  # It imports SDPA, and needs more than double precision.
    "test_lp_bound_attr",  # These two insist that bounds reach the solver apart from the rows.
    "test_qp_bound_attr",
}
CASES = [
    pytest.param(getattr(family, name), id=name.removeprefix("test_"))
    for family in (getattr(helpers, f"StandardTest{kind}") for kind in FAMILIES)
    for name in vars(family)
    if name.startswith("test_") and "_mi_" not in name and name not in FOR_OTHER_SOLVERS
]


@pytest.mark.parametrize("case", CASES)
def test_a_standard_problem_passes_with_a_certificate(case):
    if (helper := case(Solver())) is not None:
        certificate = helper.prob.solver_stats.extra_stats
        assert certificate.claim == "global" or certificate.kind in ("farkas", "ray")


@pytest.mark.parametrize("build", [helpers.lp_bound_attr, helpers.qp_bound_attr])
def test_a_program_with_bounds_on_its_variable(build):
    helper = build()
    helper.solve(Solver())
    helper.verify_objective(places=4)
    helper.verify_primal_values(places=4)
    assert helper.prob.status == cp.OPTIMAL
