import numpy as np
import pytest

import thalweg as tw
from thalweg.sets import Hyperplane, L2Ball, Simplex


class BowlOnAPlane:
    """½Σ dⱼ(zⱼ − cⱼ)² with aᵀz = 1, for z = x/units."""

    def __init__(self, rng, digits):
        self.units = 10.0 ** rng.permutation(np.linspace(-digits, digits, 4))
        self.c, self.a = rng.normal(size=(2, 4))
        self.d = 10 ** rng.uniform(-1, 1, 4)
        lean = self.a / self.d
        self.solution = self.units * (self.c - (self.a @ self.c - 1) / (self.a @ lean) * lean)

    def __call__(self, x):
        z = x / self.units - self.c
        return self.d @ z**2 / 2, self.d * z / self.units

    def written_as(self, form):
        plane = Hyperplane(self.a / self.units, 1)
        return {
            "constraint": {"constraints": {"type": "eq", "fun": lambda x: plane.a @ x - 1}},
            "set": {"subject_to": plane},
            "sets": {"subject_to": plane & L2Ball(1e3 * self.units.max())},
        }[form]


@pytest.mark.parametrize("digits", [2, 4, 6])
@pytest.mark.parametrize("form", ["constraint", "set", "sets"])
def test_no_variable_hides_behind_the_units_of_another(form, digits, rng):
    for _ in range(4):
        bowl = BowlOnAPlane(rng, digits)
        for pair in np.argsort(bowl.units).reshape(2, 2):
            along = np.zeros(4)
            along[pair] = bowl.a[pair[::-1]] * [1, -1]
            x = bowl.solution + 0.1 * bowl.units * along / np.abs(along).max()
            assert tw.certify(bowl, x, jac=True, **bowl.written_as(form)).claim == "none"


@pytest.mark.parametrize("digits", [2, 4, 6])
def test_a_violation_does_not_hide_behind_a_large_variable(digits, rng):
    bowl = BowlOnAPlane(rng, digits)
    free_minimiser = bowl.c * bowl.units
    found = tw.certify(bowl, free_minimiser, jac=True, **bowl.written_as("constraint"))
    assert found.claim == "none"


@pytest.mark.parametrize("digits", [2, 4, 6])
def test_a_constrained_problem_in_mixed_units_is_solved(digits, rng):
    bowl = BowlOnAPlane(rng, digits)
    result = tw.minimize(bowl, bowl.units, jac=True, **bowl.written_as("constraint"))
    assert result.success
    np.testing.assert_allclose(result.x, bowl.solution, rtol=1e-3)


ON_THE_SIMPLEX = {
    "set": {"subject_to": Simplex(5)},
    "sets": {"subject_to": Simplex(5) & L2Ball(4.9)},
    "constraint": {
        "bounds": [(0, None)] * 3,
        "constraints": {"type": "eq", "fun": lambda x: x.sum() - 5},
        "witness": [[-2.0], np.zeros(3)],
    },
}
STEEP = {
    "root": (np.sqrt, lambda t: 0.5 / np.sqrt(t), 1e-30),
    "price": (lambda t: 1e13 * t, lambda t: 1e13, 0.0),
}


@pytest.mark.parametrize("form", ON_THE_SIMPLEX)
@pytest.mark.parametrize("steep", STEEP)
@pytest.mark.parametrize(("first", "claim"), [(3.0, "stationary"), (2.9, "none")])
def test_a_force_that_the_set_resists_excuses_no_other(first, claim, steep, form):
    cost, slope, last = STEEP[steep]

    def objective(x):
        return np.sum((x[:2] - [2, 1]) ** 2) + cost(x[2]), np.r_[2 * (x[:2] - [2, 1]), slope(x[2])]

    x = [first, 5 - first, last]
    assert tw.certify(objective, x, jac=True, **ON_THE_SIMPLEX[form]).claim == claim
