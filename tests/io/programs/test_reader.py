import bz2
import gzip
import re

import highspy
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import thalweg as tw
from tests.io.damage import damaged
from tests.io.programs.samples import HYPERBOLA, MIXED_LP, WORKSHOP, WORKSHOP_LP
from thalweg.io.messages import Notice
from thalweg.io.programs.reader import read_data

SAMPLES = {"a.mps": WORKSHOP, "a.lp": MIXED_LP, "a.dat-s": HYPERBOLA}
SAVED_AS = {
    "gzip": lambda text: gzip.compress(text.encode()),
    "bzip2": lambda text: bz2.compress(text.encode()),
    "windows": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig") + b"\x1a",
    "utf-16": lambda text: text.encode("utf-16"),
    "no last line feed": lambda text: text.rstrip(),
}


@pytest.mark.parametrize("name", SAMPLES)
@pytest.mark.parametrize("way", SAVED_AS)
def test_the_content_shows_the_format_however_it_was_saved(program, name, way):
    expected = program(SAMPLES[name], name).data.fingerprint()
    assert program(SAVED_AS[way](SAMPLES[name])).data.fingerprint() == expected


def test_latin_1_names(program):
    assert program(WORKSHOP.replace("metal", "métal").encode("latin-1")).rows[1] == "métal"


def test_a_maximisation_is_negated(program):
    workshop = program(WORKSHOP)
    assert isinstance(workshop, tw.Program)
    assert (workshop.name, workshop.sense) == ("WORKSHOP", "maximize")
    res = workshop.solve()
    assert (res.certificate.claim, res.fun) == ("global", pytest.approx(-46))
    assert_allclose(res.x, [2, 6])
    assert_allclose(res.multipliers[1], [0, 1.5, 1], atol=1e-9)


def test_every_kind_of_row_has_its_multiplier(program):
    mixed = program(MIXED_LP)
    res = mixed.solve()
    assert (res.certificate.claim, res.fun) == ("global", pytest.approx(7.5))
    assert_allclose(res.multipliers[2], [0, 0, 3, 0], atol=1e-7)
    multipliers = mixed.by_row(res.multipliers)
    assert_allclose(multipliers.rows, [0, 2, -3, 0], atol=1e-7)
    assert_allclose(multipliers.bounds, [0, 0, 0, -4], atol=1e-7)


def test_a_semidefinite_program(program):
    hyperbola = program(HYPERBOLA)
    res = hyperbola.solve(tol=1e-6)
    assert (res.certificate.claim, res.fun) == ("global", pytest.approx(2.5))
    diagonal, dense, single = hyperbola.by_row(res.multipliers).blocks
    assert_allclose([*diagonal, *single], [0.75, 0, 0], atol=1e-3)
    assert_allclose(dense, [[0.25, -0.5], [-0.5, 1]], atol=1e-3)


@pytest.mark.parametrize(
    ("old", "new", "name"),
    [("y <= 100", "3 <= y <= 2", "y"), ("x <= 4", "5 <= x <= 4", "wood"), ("100", "-1", "y")],
)
def test_crossed_limits_are_proved_infeasible(program, old, new, name):
    with pytest.warns(Notice, match=f"lower limit of '{name}' is above the upper"):
        crossed = program(WORKSHOP_LP.replace(old, new))
    assert crossed.rows[-1] == f"{name}.upper"
    res = crossed.solve()
    assert (res.status, res.certificate.kind) == ("infeasible", "farkas")


@pytest.mark.parametrize(
    ("content", "name", "message"),
    [
        (b"", "a.mps", "line 1: the file is empty"),
        ("a,b\n1,2\n", "a.csv", "line 1: this is not a program"),
        (WORKSHOP_LP, "a.MPS.gz", "line 1: this is not an MPS file"),
        (b"%PDF-1.4", "a.lp", "this is a PDF file"),
        (WORKSHOP.replace("x hours", "\0\0"), "a.mps", "line 10: there is a zero byte"),
        (gzip.compress(WORKSHOP.encode(), 0, mtime=0)[:60], "a.mps.gz", "line 5: .*cut short"),
    ],
)
def test_a_fault_names_the_file(program, content, name, message):
    with pytest.raises(ValueError, match=f"{name}: {message}"):
        program(content, name)


@pytest.mark.parametrize("name", ["a.mps", "a.lp"])
def test_a_file_cut_anywhere_is_refused(program, name):
    for end in range(len(SAMPLES[name]) - 1):
        with pytest.raises(ValueError, match=r"line \d+: "):
            program(SAMPLES[name][:end], name)


@pytest.mark.filterwarnings("ignore::thalweg.io.messages.Notice")
@pytest.mark.parametrize("name", SAMPLES)
def test_random_damage_is_read_or_refused_with_a_line(program, rng, name):
    for _ in range(200):
        try:
            program(damaged(SAMPLES[name].encode(), rng), name)
        except ValueError as error:
            assert re.search(r"line \d+: ", str(error))


def assert_read_as_by_highs(path):
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(path))
    data, lp, hessian = read_data(path), highs.getLp(), highs.getModel().hessian_
    assert (data.variables, data.rows, data.constant) == (lp.col_names_, lp.row_names_, lp.offset_)
    assert_array_equal(
        [data.c, data.lower, data.upper], [lp.col_cost_, lp.col_lower_, lp.col_upper_]
    )
    assert_array_equal([data.row_lower, data.row_upper], [lp.row_lower_, lp.row_upper_])
    for ours, theirs in ((data.A, lp.a_matrix_), (sparse.tril(data.Q), hessian)):
        if ours.nnz or len(theirs.value_):
            matrix = sparse.csc_array((theirs.value_, theirs.index_, theirs.start_), ours.shape)
            assert abs(ours - matrix).max() <= 1e-9  # HiGHS drops smaller entries.
    return highs


@pytest.mark.parametrize(
    "name", ["netlib/capri.mps", "maros_meszaros/hs118.qps", "maros_meszaros/qpcboei2.qps"]
)
def test_real_programs_are_read_as_highs_reads_and_writes_them(data_folder, tmp_path, name):
    path = tmp_path / "real.mps"
    path.write_bytes(gzip.decompress((data_folder / "programs" / f"{name}.gz").read_bytes()))
    highs = assert_read_as_by_highs(path)
    for copy in (tmp_path / "copy.mps", tmp_path / "copy.lp"):
        highs.writeModel(str(copy))
        assert_read_as_by_highs(copy)


def test_a_large_program_stays_sparse(program):
    n = 30_000  # A dense matrix would take 7 GB.
    rows = "".join(f" {'EL'[j % 2]} r{j}\n" for j in range(n))
    columns = "".join(f" x{j} r{j} 1\n" for j in range(n))
    squares = "".join(f" x{j} x{j} 2\n" for j in range(n))
    large = program(f"ROWS\n{rows}COLUMNS\n{columns}QUADOBJ\n{squares}ENDATA\n")
    assert large.objective(np.ones(n)) == n
    assert np.zeros(n) in large.subject_to
