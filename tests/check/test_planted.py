"""The verdicts on programs whose answer is known, in any units."""

import numpy as np
import pytest

import thalweg as tw
from tests.check.programs import DISGUISES, OUTCOMES, planted
from thalweg.engines.search import Search
from thalweg.solve.certify import check_witness


def finding(certificate):
    return certificate.kind if certificate.kind in ("farkas", "ray") else certificate.claim


def expected(outcome):
    return outcome if outcome in ("farkas", "ray") else "global"


@pytest.mark.parametrize("disguise", DISGUISES)
@pytest.mark.parametrize("outcome", OUTCOMES)
def test_the_right_thing_is_proved(outcome, disguise):
    found = []
    for seed in range(8):
        objective, sets, optimum = planted(seed, outcome, disguise)
        result = tw.minimize(objective, subject_to=sets)
        certificate = result.certificate
        found.append(finding(certificate))
        if expected(outcome) == "global":
            assert certificate.lower_bound <= optimum
            assert not result.success or abs(result.fun - optimum) <= certificate.threshold
    # An offset of 1e10 leaves too few digits for some proofs.
    assert set(found) <= {expected(outcome), "none"}
    assert found.count("none") <= (2 if disguise == "shifted" else 0)


@pytest.mark.parametrize("outcome", OUTCOMES)
@pytest.mark.parametrize("seed", range(4))
def test_a_witness_repeats_the_verdict_with_no_search(outcome, seed, monkeypatch):
    objective, sets, _ = planted(seed, outcome)
    result = tw.minimize(objective, subject_to=sets)
    monkeypatch.delattr(Search, "__init__")
    again = tw.certify(objective, result.x, subject_to=sets, witness=result.certificate.witness)
    assert finding(again) == expected(outcome)


@pytest.mark.parametrize("outcome", ["linear", "quadratic"])
@pytest.mark.parametrize("seed", range(10))
def test_a_spoiled_answer_gives_no_false_claim(outcome, seed, rng):
    objective, sets, optimum = planted(seed, outcome)
    result = tw.minimize(objective, subject_to=sets)
    for size in (1e-12, 1e-9, 1e-6, 1e-3, 1, 1e9):
        x = result.x + size * rng.standard_normal(result.x.shape)
        duals = [y + size * rng.standard_normal(y.shape) for y in result.multipliers]
        inside = sets.project(result.x + min(size, 1) * rng.standard_normal(result.x.shape))
        for point, witness in [(x, result.multipliers), (inside, duals), (result.x, duals)]:
            found = check_witness(objective, point, witness, subject_to=sets)
            assert found.lower_bound <= optimum + 1e-10 and found.kind not in ("farkas", "ray")
            assert found.claim == "none" or abs(objective(point) - optimum) <= found.threshold
        if size >= 1e-9:
            assert check_witness(objective, x, duals, subject_to=sets).claim == "none"


@pytest.mark.parametrize("seed", range(10))
def test_the_proofs_hold_without_thalweg(seed):
    objective, sets, _ = planted(3 * seed + 1, "farkas")
    box, rows, plane = sets._members
    w, y, z = tw.minimize(objective, subject_to=sets).certificate.witness
    levels = np.select([w > 0, w < 0], [box.upper, box.lower], 0.0)
    assert y.min() >= 0 and w @ levels + y @ rows.b + z @ plane.b < 0
    assert np.allclose(w + y @ rows.A + z @ plane.A, 0, atol=1e-12)

    objective, sets, _ = planted(3 * seed + 1, "ray")
    result = tw.minimize(objective, subject_to=sets)
    far = result.x + 1e3 * result.certificate.witness
    assert sets.violation(far) < 1e-9
    assert objective(far) - result.fun == pytest.approx(1e3 * result.certificate.value, rel=1e-4)
