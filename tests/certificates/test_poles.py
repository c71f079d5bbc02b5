import numpy as np
import pytest

import thalweg as tw
from thalweg.functions import L1, Smooth
from thalweg.sets import L2Ball

# Functions of the distance u from a pole, with two derivatives. With u added, the minimum is at 1.
POLES = {
    "log": (lambda u: -np.log(u), lambda u: -1 / u, lambda u: u**-2),
    "inverse": (lambda u: 1 / u, lambda u: -(u**-2), lambda u: 2 * u**-3),
    "root": (lambda u: -2 * np.sqrt(u), lambda u: -(u**-0.5), lambda u: u**-1.5 / 2),
}
SETTINGS = {
    "free": {},
    "bounds": {"bounds": [(0, 100), (None, None)]},
    "ball": {"subject_to": L2Ball(100.0)},
    "constraint": {"constraints": [{"type": "eq", "fun": lambda x: x[1] - 1}]},
}


def with_pole(kind, pole, weight=1.0):
    f, slope, bend = POLES[kind]
    return {
        "objective": lambda x: (
            weight * f(x[0] - pole) + x[0] + (x[1] - 1) ** 2 if x[0] > pole else np.inf
        ),
        "jac": lambda x: np.array([weight * slope(x[0] - pole) + 1, 2 * (x[1] - 1)]),
        "hess": lambda x: np.diag([weight * bend(x[0] - pole), 2]),
    }


@pytest.mark.parametrize("setting", SETTINGS)
@pytest.mark.parametrize("kind", POLES)
@pytest.mark.parametrize("pole", [1, 15])
@pytest.mark.parametrize("distance", [1e-8, 1e-10, 1e-13])
def test_a_point_beside_a_pole_gets_no_claim(setting, kind, pole, distance):
    problem = with_pole(kind, pole) | SETTINGS[setting]
    assert tw.certify(x=[pole + distance, 1.0], **problem).claim == "none"


@pytest.mark.parametrize("distance", [1e-8, 1e-10, 1e-13])
@pytest.mark.parametrize("subject_to", [None, L2Ball(100.0)])
def test_nor_does_it_with_a_kinked_term(distance, subject_to):
    f = with_pole("log", 15)
    smooth = Smooth(f["objective"], f["jac"], hess=f["hess"])
    x = [15 + distance, 0.5]
    assert tw.certify(smooth + L1(), x, subject_to=subject_to).claim == "none"


@pytest.mark.parametrize("setting", SETTINGS)
@pytest.mark.parametrize("kind", POLES)
def test_a_start_beside_a_pole_leads_to_the_minimum(setting, kind):
    res = tw.minimize(x0=[15 + 1e-10, 1.0], **with_pole(kind, 15), **SETTINGS[setting])
    assert res.success
    np.testing.assert_allclose(res.x, [16, 1], rtol=1e-6)


@pytest.mark.parametrize("weight", [1e-4, 1e-7, 1e-9])
def test_a_minimum_close_to_a_pole_keeps_its_claim(weight):
    assert tw.certify(x=[1 + weight, 1.0], **with_pole("log", 1, weight)).claim != "none"


@pytest.mark.parametrize("setting", ["free", "bounds", "constraint"])
@pytest.mark.parametrize("distance", [1e-6, 1e-7, 1e-8, 1e-9, 1e-10])
@pytest.mark.parametrize("penalty", [1e10, np.inf])
def test_a_wall_lends_no_curvature_to_the_way_along_it(setting, distance, penalty):
    """A barrier with a penalty behind it, as people write to keep a solver out."""
    normal, slope = np.array([1.0, 1.0, 0.5]), np.array([-3.0, 0.0, -1.0])

    def f(x):
        u = 10 - normal @ x
        return slope @ x - 1e-3 * np.sqrt(u) if u > 0 else penalty * (1 + u * u)

    def gradient(x):
        u = 10 - normal @ x
        return slope + 5e-4 / np.sqrt(u) * normal if u > 0 else -2 * penalty * u * normal

    settings = {
        "free": {},
        "bounds": {"bounds": [(-50, 50)] * 3},
        "constraint": {"constraints": [{"type": "ineq", "fun": lambda x: 2500 - x @ x}]},
    }
    assert tw.certify(f, [7 - distance, 1, 4], jac=gradient, **settings[setting]).claim == "none"
