import io
import os
import signal
from itertools import combinations
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import dump_svmlight_file
from sklearn.linear_model import Lasso, LinearRegression

import thalweg as tw
from thalweg.cli.selection import _proof_watcher

SELECT = "select data.csv --target y"


@pytest.fixture
def frame(thalweg, rng):
    """y depends on a and d, whose units are far apart. It is saved as data.csv."""
    frame = pd.DataFrame(
        rng.standard_normal((60, 6)) * [1e4, 1, 1, 1e-3, 1, 1], columns=[*"abcdef"]
    )
    frame["y"] = 5 + 3e-4 * frame.a - 2e3 * frame.d + 0.1 * rng.standard_normal(60)
    frame.to_csv("data.csv", index=False)
    return frame


def least_squares(frame, columns):
    fit = LinearRegression().fit(frame[list(columns)] / frame[list(columns)].std(), frame.y)
    return np.sum((frame.y - fit.predict(frame[list(columns)] / frame[list(columns)].std())) ** 2)


def predictions(result):
    return pd.read_csv(io.StringIO(result.stdout)).prediction


def test_the_subset_is_that_of_brute_force(thalweg, frame):
    out = thalweg.json(f"{SELECT} --size 3 --exact")
    best = min(combinations("abcdef", 3), key=lambda columns: least_squares(frame, columns))
    assert (out["features"], out["claim"], out["n_rows"]) == (list(best), "global", 60)
    assert out["rss"] == pytest.approx(least_squares(frame, best))
    assert 0.07 < out["cv_error"] < 0.15


@pytest.mark.parametrize("model", ["subset", "lasso", "mcp"])
@pytest.mark.parametrize("size", ["", "--size 2"])
def test_coefficients_are_in_the_units_of_the_data(thalweg, frame, model, size):
    out = thalweg.json(f"{SELECT} --model {model} {size} --save model --plot picture.png")
    coef = dict(zip(out["features"], out["coef"], strict=True))
    assert (coef["a"], coef["d"]) == pytest.approx((3e-4, -2e3), rel=0.05)
    assert not size or len(coef) == 2
    fitted = frame[out["features"]] @ out["coef"] + out["intercept"]
    assert out["rss"] == pytest.approx(np.sum((frame.y - fitted) ** 2))
    assert np.allclose(predictions(thalweg("predict model data.csv")), fitted)
    assert np.allclose(tw.io.load("model").predict(frame.drop(columns="y")), fitted)
    assert Path("picture.png").read_bytes().startswith(b"\x89PNG")


def test_the_lasso_is_that_of_standardised_features(thalweg, frame):
    out = thalweg.json(f"{SELECT} --model lasso --size 4")
    X = frame.drop(columns="y")
    coef = Lasso(out["alpha"], tol=1e-12).fit(X / X.std(ddof=0), frame.y).coef_ / X.std(ddof=0)
    assert coef[coef != 0].to_dict() == pytest.approx(
        dict(zip(out["features"], out["coef"], strict=True)), rel=1e-5
    )
    assert len(out["features"]) == 4


@pytest.mark.parametrize("model", ["subset", "lasso", "mcp"])
def test_columns_can_be_forced_in_or_dropped(thalweg, frame, model):
    out = thalweg.json(f"{SELECT} --model {model} --size 2 --force F --drop a")
    assert out["features"] == ["d", "f"]


def test_the_cross_validated_error_is_not_flattered_by_selection(thalweg, rng):
    pd.DataFrame(rng.standard_normal((40, 300))).add_prefix("x").to_csv("noise.csv", index=False)
    out = thalweg.json("select noise.csv --target x0 --size 6")
    assert np.sqrt(out["rss"] / 40) < 0.6 < 1 < out["cv_error"]


@pytest.mark.parametrize("model", ["subset", "lasso"])
@pytest.mark.parametrize("labels", [["no", "yes"], [0.5, 1.5], [-1, 1], ["hi", "lo", "mid"]])
def test_text_or_two_values_are_classified(thalweg, frame, model, labels):
    y = pd.qcut(frame.y, len(labels), labels=labels).astype(object)
    frame.assign(y=y).to_csv("data.csv", index=False)
    out = thalweg.json(f"{SELECT} --model {model} --size 2 --save model --plot picture.svg")
    assert (out["task"], out["features"]) == ("classification", ["a", "d"])
    assert np.shape(out["coef"]) == ((2,) if len(labels) == 2 else (3, 2))
    assert np.mean(predictions(thalweg("predict model data.csv")) == y) > 0.8
    assert "labels wrong" in thalweg(f"{SELECT} --model {model} --size 2").stdout


def test_wide_data_is_classified_with_few_features(thalweg, rng):
    wide = pd.DataFrame(rng.standard_normal((20, 30))).add_prefix("x")
    wide.assign(y=wide.x7 > 0).to_csv("data.csv", index=False)
    assert "x7" in thalweg.json(f"{SELECT} --save model")["features"]
    assert tw.io.load("model").cv_sizes_.tolist() == [1, 2, 3]


def test_two_values_can_be_regressed_on_request(thalweg, frame):
    frame.assign(y=frame.y > 5).astype(float).to_csv("data.csv", index=False)
    assert thalweg.json(f"{SELECT} --task regression --size 1")["task"] == "regression"


def test_mcp_names_the_models_that_classify(thalweg, frame):
    frame.assign(y=frame.y > 5).to_csv("data.csv", index=False)
    assert "--model lasso or --model subset" in thalweg.error(f"{SELECT} --model mcp")
    frame.assign(y=1 * (frame.y > 5)).to_csv("data.csv", index=False)
    assert "--model lasso and --model subset" in thalweg(f"{SELECT} --model mcp --size 1").stderr


def test_libsvm(thalweg, frame):
    dump_svmlight_file(frame.drop(columns="y"), frame.y, "data.svm", zero_based=False)
    assert thalweg.json("select data.svm --size 2 --save model")["features"] == ["1", "4"]
    assert np.allclose(predictions(thalweg("predict model data.svm")), frame.y, atol=0.5)
    assert "libsvm" in thalweg.error("predict model data.csv")


def test_a_clean_run_in_a_pipe_prints_the_table_alone(thalweg, frame):
    result = thalweg("select - --target y --size 2", stdin=frame.to_csv(index=False))
    assert result.stderr == ""
    assert "\x1b" not in result.stdout
    for words in ("2 of 6 features", "(intercept)", "cross-validated error", "proven optimal"):
        assert words in result.stdout


@pytest.mark.parametrize("model", ["subset", "lasso", "mcp"])
def test_a_constant_target(thalweg, frame, model):
    frame.assign(y=7).to_csv("data.csv", index=False)
    out = thalweg.json(f"{SELECT} --model {model} --plot picture.png")
    assert (out["intercept"], out["rss"], any(out["coef"])) == (
        pytest.approx(7),
        pytest.approx(0),
        False,
    )


def test_names_are_never_markup(thalweg, frame):
    names = {"a": "[/red]:smile:$\\nope$", "d": "\x1b]0;title\x07"}
    frame.rename(columns=names).to_csv("data.csv", index=False)
    result = thalweg(f"{SELECT} --model lasso --size 2 --plot picture.png")
    assert names["a"] in result.stdout
    assert "\\x1b]0;title\\x07" in result.stdout
    assert "\x1b" not in result.stdout + thalweg.error("select data.csv --target other")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("select absent.csv --target y", "absent.csv: No such file"),
        ("select . --target y", "Is a directory"),
        ("select data.csv", "--target"),
        ("select data.csv --target yy", "did you mean 'y'"),
        (f"{SELECT} --size 7", "only 6 features"),
        (f"{SELECT} --size 1 --force a --force b", "--force"),
        (f"{SELECT} --force y", "--force"),
        (f"{SELECT} --model lasso --exact", "--model subset"),
        (f"{SELECT} --max-time -1", "--max-time"),
        (f"{SELECT} --task classification", "too many to classify"),
        (f"{SELECT} --decimal x", "--decimal"),
        (f"{SELECT} --encoding klingon", "--encoding"),
        (f"{SELECT} --save data.csv", "overwrite"),
        (f"{SELECT} --save -", "name of a file"),
        (f"{SELECT} --save nowhere/model", "no folder"),
        (f"{SELECT} --plot picture.doc", "png"),
    ],
)
def test_bad_input_gets_one_message(thalweg, frame, line, words):
    assert words in thalweg.error(line)


def test_a_target_whose_squares_overflow_is_refused(thalweg, frame):
    frame.assign(y=frame.y * 1e200).to_csv("data.csv")
    assert "rescale" in thalweg.error(SELECT)


def test_one_class_is_refused(thalweg, frame):
    frame.assign(y="yes").to_csv("data.csv")
    assert "only one class" in thalweg.error(SELECT)


def test_an_unfinished_proof_says_so(thalweg, rng):
    pd.DataFrame(rng.standard_normal((40, 300))).add_prefix("x").to_csv("noise.csv", index=False)
    table = thalweg("select noise.csv --target x0 --size 9 --exact --max-time 0.2").stdout
    assert "remaining gap" in table
    assert "global" not in table


def test_a_proof_shows_its_gap_and_ends_on_ctrl_c():
    shown, usual = [], signal.getsignal(signal.SIGINT)
    state = SimpleNamespace(size=4, best=8.0, lower_bound=6.0, done=0.5)
    with _proof_watcher(lambda text, share: shown.append(text)) as watch:
        assert not watch(state)
        os.kill(os.getpid(), signal.SIGINT)
        assert watch(state)
    assert "gap 25.00%" in shown[0]
    assert signal.getsignal(signal.SIGINT) is usual


def test_the_main_job(thalweg, data_folder):
    path = data_folder / "regression" / "riboflavin.csv.gz"
    out = thalweg.json("select --target y --size 10", str(path))
    assert (len(out["features"]), out["claim"]) == (10, "swap_optimal")
    assert out["rss"] == pytest.approx(least_squares(pd.read_csv(path), out["features"]))
