import csv
import gzip
import json
import subprocess
import sys
from pathlib import Path

import pytest

from tests.io.programs.samples import HYPERBOLA, INFEASIBLE_LP, MIXED_LP, UNBOUNDED_LP, WORKSHOP
from thalweg.cli import checking

POINT = {"x": 2, "y": 6}
ROWS = {"wood": 0, "metal": 1.5, "hours": -1}


@pytest.fixture
def workshop(thalweg):
    Path("p").write_text(WORKSHOP)


@pytest.fixture
def no_search(monkeypatch):
    monkeypatch.delattr(checking, "certify")


def write_solution(**keys):
    Path("s").write_text(json.dumps({"version": 1, **keys}))


def refuted(thalweg, line="check p s"):
    report = json.loads(thalweg(line, "--json", status=1).stdout)
    assert report["holds"] is False
    return report


def test_a_maximisation_is_reported_in_its_own_sense(thalweg, workshop):
    report = thalweg.json("solve p")
    assert (report["status"], report["claim"], report["sense"]) == (
        "converged",
        "global",
        "maximize",
    )
    assert report["lower_bound"] == report["fun"] == pytest.approx(46)
    assert 46 <= report["upper_bound"] <= 46 + 1e-6
    result = thalweg("solve -", stdin=WORKSHOP)
    assert "46 (maximised)" in result.stdout
    assert "global: proven optimal" in result.stdout
    assert result.stderr == ""


@pytest.mark.parametrize(
    ("text", "fun"),
    [(WORKSHOP, 46), (MIXED_LP, 7.5), (HYPERBOLA, 2.5), ("min\n x + 2\nend\n", 2)],
    ids=["linear", "quadratic", "semidefinite", "no rows"],
)
def test_a_saved_solution_is_confirmed_with_no_search(thalweg, no_search, text, fun):
    Path("p").write_text(text)
    Path("q.gz").write_bytes(gzip.compress(text.encode()))
    thalweg("solve p --tol 1e-7 --save s")
    report = thalweg.json("check q.gz s")
    assert (report["holds"], report["claim"], report["searched"]) == (True, "global", False)
    assert report["fun"] == pytest.approx(fun)
    assert report["lower_bound"] - 1e-9 <= fun <= report["upper_bound"] + 1e-9


@pytest.mark.parametrize(
    ("text", "status", "kind"),
    [
        (INFEASIBLE_LP, "infeasible", "farkas"),
        ("min\n x\nbounds\n 2 <= x <= 1\nend\n", "infeasible", "farkas"),
        ("min\n x\nst\n empty: 0 x = 1\nend\n", "infeasible", "farkas"),
        (UNBOUNDED_LP, "unbounded", "ray"),
    ],
    ids=["rows", "crossed bounds", "empty row", "unbounded"],
)
def test_a_proof_is_saved_and_confirmed(thalweg, no_search, text, status, kind):
    Path("p").write_text(text)
    report = thalweg.json("solve p --save s")
    assert (report["status"], report["kind"], report["claim"]) == (status, kind, "none")
    assert report["upper_bound"] is None
    assert f"proven {status}" in thalweg("check p s").stdout


def test_false_proofs_fail(thalweg, workshop, no_search):
    write_solution(x=POINT, farkas={"rows": ROWS})
    assert "do not prove the program infeasible" in refuted(thalweg)["message"]
    write_solution(x=POINT, ray={"x": 1, "y": 0})
    assert "do not prove the program unbounded" in refuted(thalweg)["message"]


def test_a_point_alone_is_searched_for(thalweg, workshop):
    write_solution(x=POINT)
    report = thalweg.json("check p s")
    assert (report["holds"], report["searched"], report["tol"]) == (True, True, 1e-8)
    write_solution(x={"x": 4, "y": 3})
    report = refuted(thalweg)
    assert report["fun"] == report["lower_bound"] == 37


def test_an_infeasible_point_bounds_nothing(thalweg, workshop):
    write_solution(x={"x": 4, "y": 6}, multipliers={"rows": ROWS})
    report = refuted(thalweg)
    assert (report["fun"], report["lower_bound"]) == (52, None)
    assert "52, at a point that is not feasible" in thalweg("check p s", status=1).stdout


def test_row_multipliers_are_enough_and_wrong_ones_are_not_mended(thalweg, workshop, no_search):
    write_solution(x=POINT, multipliers={"rows": ROWS})
    assert "the claim holds" in thalweg("check p s").stdout
    write_solution(x=POINT, multipliers={"rows": {name: -value for name, value in ROWS.items()}})
    assert "leaving the multipliers out" in thalweg("check p s", status=1).stdout


def test_a_file_cannot_talk_its_way_through(thalweg, workshop):
    lies = {"claim": "global", "fun": 46, "status": "converged", "tol": 0.5}
    write_solution(x={"x": 2, "y": 5.9}, multipliers={"rows": ROWS}, **lies)
    report = refuted(thalweg)
    assert (report["fun"], report["tol"], report["claim"]) == (45.5, 1e-8, "none")
    assert "only --tol" in thalweg("check p s", status=1).stderr
    assert thalweg.json("check p s --tol 0.5")["tol"] == 0.5


def test_a_modest_tolerance_in_the_file_is_followed_aloud(thalweg, workshop):
    write_solution(x={"x": 2, "y": 6 - 1e-6}, multipliers={"rows": ROWS}, tol=1e-6)
    assert "the tolerance is the solution's own, 1e-06" in thalweg("check p s").stderr
    refuted(thalweg, "check p s --tol 1e-8")


def test_a_non_convex_program_is_held_to_the_claim_in_the_file(thalweg):
    Path("p").write_text(
        "min\n -0.1 x + [ -2 x^2 + 2 y^2 ] / 2\nst\n x + y <= 9\nbounds\n -1 <= x <= 2\nend\n"
    )
    report = thalweg.json("solve p --save s")
    assert report["claim"] != "none"
    assert thalweg.json("check p s")["claim"] == report["claim"]
    write_solution(x={"x": -1, "y": 0})
    assert thalweg.json("check p s")["claim"] in ("local", "stationary")
    write_solution(x={"x": -1, "y": 0}, claim="global")
    assert "only the claim" in refuted(thalweg)["message"]


def test_a_run_out_of_time_claims_nothing_false(thalweg, workshop):
    report = thalweg.json("solve p --max-time 1e-9 --save s")
    assert report["lower_bound"] is None or report["lower_bound"] <= 46 + 1e-9
    assert report["upper_bound"] is None or report["upper_bound"] >= 46


def test_bad_input_is_refused(thalweg, workshop):
    Path("cut.mps").write_text(WORKSHOP[:-8])
    Path("other.mps").write_text(WORKSHOP.replace("12", "13"))
    thalweg("solve p --save s")
    assert thalweg.error("solve cut.mps").startswith("error: cut.mps: line 17: ")
    assert "s: this is a solution of another program" in thalweg.error("check other.mps s")
    assert "p: line 1: this is not JSON" in thalweg.error("check p p")
    assert "s: line 1: this is not a program" in thalweg.error("check s p")
    assert "No such file" in thalweg.error("check p missing")
    assert "would overwrite" in thalweg.error("solve p --save p")
    assert "--tol" in thalweg.error("solve p --tol nan")
    assert "--tol" in thalweg.error("check p s --tol -1")
    assert "--max-time" in thalweg.error("solve p --max-time 0")


def test_solve_imports_nothing_heavy(workshop):
    command = [sys.executable, "-X", "importtime", "-m", "thalweg", "solve", "p", "--save", "s"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in result.stderr.splitlines()}
    assert not imported & {"pandas", "sklearn", "numba", "matplotlib"}


@pytest.mark.parametrize(
    "name", ["netlib/afiro.mps.gz", "maros_meszaros/hs118.qps.gz", "sdplib/truss1.dat-s.gz"]
)
def test_real_programs(thalweg, data_folder, no_search, name):
    with open(data_folder / "programs" / "optima.csv") as stream:
        optimum = float(dict(csv.reader(stream))[name])
    path = str(data_folder / "programs" / name)
    thalweg("solve --tol 1e-6 --save s", path)
    assert thalweg.json("check", path, "s")["fun"] == pytest.approx(optimum, rel=2e-6)
