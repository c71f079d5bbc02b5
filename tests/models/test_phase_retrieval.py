import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

from thalweg.core.operators import LinearMap
from thalweg.models import coded_diffraction, phase_retrieval
from thalweg.models.phase.loss import AmplitudeLoss
from thalweg.models.phase.retrieval import _unmatched

FIELDS = pytest.mark.parametrize("field", [float, complex])


def gaussian(rng, field, *shape):
    sample = rng.standard_normal(shape)
    return sample + 1j * rng.standard_normal(shape) if field is complex else sample


def distance(found, signal):
    """Relative, up to a common phase."""
    overlap = np.vdot(found, signal)
    return np.linalg.norm(found * overlap / abs(overlap) - signal) / np.linalg.norm(signal)


@pytest.mark.parametrize(("field", "m"), [(float, 230), (complex, 290)])
def test_exact_near_the_fewest_measurements(rng, field, m):
    for _ in range(3):
        A, x = gaussian(rng, field, m, 100), gaussian(rng, field, 100)
        result = phase_retrieval(A, abs(A @ x))
        assert distance(result.x, x) < 1e-9
        assert (result.status, result.certificate.claim) == ("converged", "global")


@FIELDS
@pytest.mark.parametrize("storage", [sparse.coo_array, aslinearoperator])
def test_any_storage(rng, field, storage):
    A, x = gaussian(rng, field, 100, 20), gaussian(rng, field, 20)
    np.testing.assert_allclose(
        phase_retrieval(storage(A), abs(A @ x)).x, phase_retrieval(A, abs(A @ x)).x
    )


@pytest.mark.parametrize("sparsity", [None, 5])
@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_units_do_not_matter(rng, unit, sparsity):
    A, x = rng.standard_normal((100, 20)), np.append(rng.standard_normal(5), np.zeros(15))
    for matrix, signal in ((unit * A, x), (A, unit * x)):
        result = phase_retrieval(matrix, abs(matrix @ signal), sparsity=sparsity)
        assert distance(result.x, signal) < 1e-9
        assert result.certificate.claim == "global"


def test_uneven_rows_and_columns(rng):
    columns = np.geomspace(1e-3, 1e3, 20)
    A = np.geomspace(0.1, 10, 80)[:, None] * rng.standard_normal((80, 20)) * columns
    x = rng.standard_normal(20) / columns
    assert distance(phase_retrieval(A, abs(A @ x)).x * columns, x * columns) < 1e-6


@FIELDS
@pytest.mark.parametrize("unit", [1, 1e-9])
def test_noise_is_not_called_global(rng, field, unit):
    A, x = gaussian(rng, field, 200, 20), unit * gaussian(rng, field, 20)
    magnitudes = abs(abs(A @ x) + 0.1 * unit * rng.standard_normal(200))
    result = phase_retrieval(A, magnitudes)
    assert result.certificate.claim in ("local", "stationary")
    assert result.fun == pytest.approx(np.sum((abs(A @ result.x) - magnitudes) ** 2) / 2)
    assert result.fun < np.sum((abs(A @ x) - magnitudes) ** 2) / 2
    assert distance(result.x, x) < 0.02


@FIELDS
def test_sparse_signal_from_fewer_rows_than_columns(rng, field):
    A, x = gaussian(rng, field, 150, 400), np.zeros(400, field)
    x[rng.choice(400, 5, replace=False)] = gaussian(rng, field, 5)
    result = phase_retrieval(A, abs(A @ x), sparsity=5)
    assert np.count_nonzero(result.x) == 5
    assert distance(result.x, x) < 1e-9


@pytest.mark.parametrize("real", [False, True])
def test_coded_diffraction(rng, real):
    image, masks = rng.random((12, 10)), 1j ** rng.integers(4, size=(4, 12, 10))
    magnitudes = abs(np.fft.fft2(masks * image, norm="ortho"))
    result = phase_retrieval(coded_diffraction(masks), magnitudes, real=real)
    assert np.iscomplexobj(result.x) != real
    np.testing.assert_allclose(result.x, image.ravel(), atol=1e-8)


def test_single_precision_magnitudes_can_be_matched(rng):
    A, x = rng.standard_normal((60, 10)), rng.standard_normal(10)
    assert phase_retrieval(A, abs(A @ x).astype(np.float32)).certificate.claim == "global"


def test_degenerate_problems(rng):
    A = rng.standard_normal((5, 10))
    assert not phase_retrieval(A, np.zeros(5)).x.any()
    assert "another signal" in phase_retrieval(A, np.ones(5)).certificate.note
    assert phase_retrieval([[2.0], [-1.0]], [6, 3]).x == pytest.approx([3])
    assert phase_retrieval(np.zeros((4, 2)), np.ones(4)).fun == 2


@FIELDS
@pytest.mark.parametrize("smoothing", [0, 1])
def test_derivatives_of_the_loss(rng, field, smoothing):
    loss = AmplitudeLoss(LinearMap(gaussian(rng, field, 9, 4)), rng.random(9), smoothing)
    x, v = gaussian(rng, field, 4), 1e-6 * gaussian(rng, field, 4)
    assert loss(x + v) - loss(x - v) == pytest.approx(2 * np.vdot(loss.grad(x), v).real)
    np.testing.assert_allclose(loss.grad(x + v) - loss.grad(x - v), 2 * loss.hvp(x, v), rtol=1e-5)


@pytest.mark.parametrize(
    ("magnitudes", "settings", "message"),
    [
        ([1, -2, 1], {}, "non-negative, but entry 1"),
        ([1, np.nan, 1], {}, "magnitudes contains NaN"),
        ([1, 1j, 1], {}, "magnitudes must be real"),
        ([1, 2], {}, "2 entries, but A has 3 rows"),
        ([1, 2, 3], {"sparsity": 0}, "sparsity"),
    ],
)
def test_bad_input(magnitudes, settings, message):
    with pytest.raises(ValueError, match=message):
        phase_retrieval(np.eye(3), magnitudes, **settings)


@pytest.mark.parametrize("kind", [np.asarray, sparse.csr_array, aslinearoperator])
def test_a_ridge_is_not_taken_for_a_minimum(rng, kind):
    magnitudes = rng.uniform(1, 2, 20)
    result = phase_retrieval(kind(np.eye(20)), magnitudes)
    np.testing.assert_allclose(abs(result.x), magnitudes)


def test_no_claim_where_the_slopes_of_a_ridge_cancel():
    loss = AmplitudeLoss(LinearMap(np.array([[1.0, 0], [0, 1], [0, -1]])), np.ones(3))
    x = np.array([1.0, 0])
    assert not loss.grad(x).any() and loss([1, 0.1]) < loss(x)
    assert _unmatched(loss, x, None, np.random.default_rng(0)).claim == "none"


@pytest.mark.parametrize("axis", [0, 1])
def test_the_units_of_a_sparse_matrix_do_not_matter(rng, axis):
    A, x = gaussian(rng, float, 120, 20), gaussian(rng, float, 20)
    units = np.logspace(-3, 3, A.shape[axis])
    A, x = (A * units, x / units) if axis else (A * units[:, None], x)
    assert distance(phase_retrieval(sparse.csr_array(A), abs(A @ x)).x, x) < 1e-6


def test_the_units_of_a_sparse_signal_do_not_matter(rng):
    units, x = np.logspace(-3, 3, 200), np.zeros(200)
    A, x[[3, 90, 180]] = gaussian(rng, float, 120, 200), (2, -1, 1)
    assert distance(phase_retrieval(A * units, abs(A @ x), sparsity=3).x * units, x) < 1e-6


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_a_misfit_that_floats_cannot_hold_is_refused(rng, unit):
    with pytest.raises(ValueError, match="magnitudes has norm"):
        phase_retrieval(gaussian(rng, float, 30, 3), unit * rng.random(30))
