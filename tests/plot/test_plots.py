import sys

import pytest
from matplotlib import pyplot
from matplotlib.axes import Axes

import thalweg as tw
from thalweg.functions import L1, LeastSquares, NegLog, SquaredL2
from thalweg.sets import Box, Equality, Inequality, L1Ball, Sphere


@pytest.fixture(autouse=True)
def drawn():
    """Render every figure, which is when matplotlib meets most faults."""
    yield
    for number in pyplot.get_fignums():
        pyplot.figure(number).canvas.draw()
    pyplot.close("all")


@pytest.fixture
def data(rng):
    X = rng.standard_normal((40, 6))
    return X, 3 * X[:, 1] - 2 * X[:, 4] + 0.3 * rng.standard_normal(40)


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def line(ax, label):
    return next(one for one in ax.lines if one.get_label().startswith(label))


def test_convergence_shows_the_excess_and_the_claim(data):
    objective = LeastSquares(*data) + L1()
    whole = tw.minimize(objective, method="proximal_gradient")
    cut = tw.minimize(objective, method="proximal_gradient", max_iter=3)
    ax = tw.plot.convergence({"whole": whole, "cut": cut})
    assert isinstance(ax, Axes)
    assert legend(ax)[:2] == ["whole: global", "cut: none"]
    assert line(ax, "cut").get_ydata() == pytest.approx(cut.history["fun"] - whole.fun)
    assert ax.get_yscale() == "log"
    assert tw.plot.convergence([whole], against="time", ax=ax) is ax


def test_runs_of_very_different_lengths_get_a_logarithmic_axis(data):
    runs = [tw.minimize(LeastSquares(*data), method="subgradient", max_iter=n) for n in (3, 9, 99)]
    assert tw.plot.convergence(runs[:2]).get_xscale() == "linear"
    assert tw.plot.convergence(runs).get_xscale() == "log"


def test_a_run_with_no_iterations_can_be_drawn():
    ax = tw.plot.convergence(tw.minimize(SquaredL2(), [0.0, 0.0]))
    assert ax.get_xlabel() == "iteration"


@pytest.mark.parametrize(
    ("subject_to", "inside", "outside"),
    [
        (L1Ball(1), (0.3, 0.3), (0.7, 0.7)),
        (Sphere(1), (0.6, 0.8), (0.3, 0.3)),
        (Inequality(lambda x: 1e-6 * (x @ x - 1)), (0.3, 0.3), (0.9, 0.9)),
        (Equality(lambda x: 1e6 * (x @ x - 1)), (0.6, 0.8), (0.3, 0.3)),
        ([L1Ball(1), Box(0, 2)], (0.3, 0.3), (-0.3, 0.3)),
    ],
)
def test_the_landscape_shades_the_set(subject_to, inside, outside):
    route = [[1, 1], [0.5, 0.2]]
    limits = [(-1.5, 1.5)] * 2
    ax = tw.plot.landscape(NegLog(), route, subject_to=subject_to, limits=limits, resolution=40)
    (shade,) = (one.get_paths()[0] for one in ax.collections if one.filled)
    rings = [type(shade)(ring) for ring in shade.to_polygons()]
    assert [sum(r.contains_point(p) for r in rings) % 2 for p in (inside, outside)] == [1, 0]
    assert ax.lines[0].get_xydata().tolist() == route


def test_the_landscape_frames_the_iterates_and_the_set():
    ax = tw.plot.landscape(lambda x: 1.0, {"one": [[5, 0]]}, subject_to=L1Ball(2), resolution=10)
    assert ax.get_xlim()[0] < -2 < 5 < ax.get_xlim()[1]
    assert legend(ax) == ["one"]


def test_coefficient_paths_name_the_largest_in_plain_text(data):
    path = tw.models.lasso_path(*data)
    ax = tw.plot.coefficient_path(path, ["a", "$\\nope$", "c", "d", "_e", "f"], n_labels=2)
    assert legend(ax) == ["\\$\\nope\\$", " _e"]
    assert line(ax, " _e").get_ydata() == pytest.approx(path.coefs[::-1, 4])
    assert tw.plot.coefficient_path(tw.models.subset_path(*data, 3)).get_xlabel() == "features"


def test_proven_sizes_are_marked(data):
    path = tw.models.subset_path(*data, 4, exact=True)
    path.proven[2:], path.lower_bounds[2:] = False, 1.0
    ax = tw.plot.subset_errors(path)
    assert line(ax, "proven best").get_xydata().tolist() == [[1, path.rss[0]], [2, path.rss[1]]]
    assert line(ax, "best found").get_xdata().tolist() == [3, 4]
    assert "down to the lower bound" in legend(ax)


@pytest.mark.parametrize("name", ["LassoCV", "MCPRegressor", "BestSubset"])
def test_the_choice_lies_at_the_lowest_point_of_the_curve(data, name):
    ax = tw.plot.cross_validation(getattr(tw.estimators, name)().fit(*data))
    setting, error = ax.lines[0].get_xydata().T
    assert line(ax, "chosen").get_xdata()[0] == setting[error.argmin()]


def test_a_curve_for_each_l1_ratio(data):
    model = tw.estimators.ElasticNetCV(l1_ratio=[0.5, 1], alphas=5).fit(*data)
    assert legend(tw.plot.cross_validation(model))[:2] == ["l1_ratio 0.5", "l1_ratio 1"]


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda: tw.plot.convergence([]), "results"),
        (lambda: tw.plot.landscape(L1(), [[1, 2, 3]]), "iterates"),
        (lambda: tw.plot.landscape(L1(), limits=[(1, 0), (0, 1)]), "limits"),
        (lambda: tw.plot.coefficient_path(3), "path"),
        (lambda: tw.plot.subset_errors(3), "path"),
        (lambda: tw.plot.cross_validation(tw.estimators.Lasso()), "held-out"),
    ],
)
def test_bad_arguments_are_named(draw, message):
    with pytest.raises(ValueError, match=message):
        draw()


def test_a_missing_matplotlib_is_explained(monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(ImportError, match=r"thalweg\[plot\]"):
        patch.setitem(sys.modules, "matplotlib", None)
        tw.plot.landscape(L1())
