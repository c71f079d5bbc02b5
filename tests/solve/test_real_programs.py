"""A sample of each standard collection, against its known optimum."""

import csv

import pytest

import thalweg as tw
from thalweg.solve.certify import check_witness

LINEAR = ["afiro", "capri", "fit1d", "ganges", "perold", "pilot4", "scfxm2", "share1b"]
SEMIDEFINITE = ["control2", "mcp100", "truss1", "truss7"]
QUADRATIC = ["cvxqp1_s", "dualc2", "hs268", "liswet10", "qbore3d", "qcapri", "qforplan", "qscorpio"]


def files(folder, collection, names=None):
    found = sorted((folder / "programs" / collection).glob("*.gz"))
    return [path for path in found if names is None or path.name.split(".")[0] in names]


def repeated(program, result, tol=1e-8):
    witness = result.certificate.witness
    return check_witness(
        program.objective, result.x, witness, subject_to=program.subject_to, tol=tol
    )


@pytest.mark.parametrize(
    ("collection", "names", "tol"),
    [("netlib", LINEAR, 1e-8), ("maros_meszaros", QUADRATIC, 1e-8), ("sdplib", SEMIDEFINITE, 1e-6)],
)
def test_programs_are_certified_at_the_known_optimum(data_folder, collection, names, tol):
    with open(data_folder / "programs" / "optima.csv") as table:
        optima = {row["file"]: row["optimum"] for row in csv.DictReader(table)}
    paths = files(data_folder, collection, names)
    assert len(paths) == len(names)
    for path in paths:
        program, optimum = tw.io.read_program(path), optima[f"{collection}/{path.name}"]
        result = program.solve(tol=tol)
        assert result.certificate.claim == repeated(program, result, tol).claim == "global", path
        assert result.fun == pytest.approx(float(optimum), rel=3e-6, abs=1e-6), path


def test_infeasible_programs_are_proved_so(data_folder):
    paths = files(data_folder, "netlib_infeasible")
    assert paths
    for path in paths:
        program = tw.io.read_program(path)
        result = program.solve()
        assert result.certificate.kind == repeated(program, result).kind == "farkas", path
