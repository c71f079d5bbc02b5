import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import thalweg as tw


@pytest.fixture
def ratings(thalweg, rng):
    """Half of a table of rank 1, saved as ratings.csv."""
    users, items = np.nonzero(rng.random((30, 20)) < 0.5)
    values = 3 + rng.standard_normal(30)[users] * rng.standard_normal(20)[items]
    frame = pd.DataFrame({"who": [f"{u:03}" for u in users], "what": items, "mark": values})
    frame.to_csv("ratings.csv", index=False)
    return frame


def test_complete_then_recommend(thalweg, ratings):
    out = thalweg.json("complete ratings.csv --save model --plot picture.png")
    assert (out["n_users"], out["n_items"], out["n_ratings"]) == (30, 20, len(ratings))
    assert out["rmse"] < 0.5 * ratings.mark.std()
    assert out["rank"] >= 1
    assert out["claim"] == tw.io.load("model").certificate_.claim
    assert Path("picture.png").stat().st_size > 1000

    best = thalweg.json("recommend model --user 007 -n 50")
    assert {*best["items"]} == {*range(20)} - {*ratings.what[ratings.who == "007"]}
    assert best["scores"] == sorted(best["scores"], reverse=True)
    assert str(best["items"][0]) in thalweg("recommend model --user 007 -n 1").stdout
    assert "unknown user" in thalweg("recommend model --user 7").stderr


def test_a_single_rating_has_no_held_out_error(thalweg):
    Path("one.csv").write_text("user,item,rating\n1,a,4\n")
    assert thalweg.json("complete one.csv")["rmse"] is None
    result = thalweg("complete one.csv --plot picture.png")
    assert "too few ratings to tell" in result.stdout
    assert "nothing to plot" in result.stderr


def test_predict_finds_ids_by_name_or_by_order(thalweg, ratings):
    thalweg("complete ratings.csv --save model")
    expected = tw.io.load("model").predict(pd.DataFrame({"user": ["007"], "item": [3]}))
    for text in ("WHAT;x;who\n3;1;007\n", "007,3\n", "u,i\n007,3.0\n"):
        result = thalweg("predict model -", stdin=text)
        assert float(result.stdout.split(",")[-1]) == expected
        assert "007" in result.stdout
    assert "1 unknown item" in thalweg("predict model -", stdin="007,3\n007,new\n").stderr


def test_ids_from_python_keep_their_meaning(thalweg, ratings):
    pairs = pd.DataFrame({"u": ratings.who.astype(float), "i": ratings.what.astype(str)})
    model = tw.estimators.MatrixCompletion(rank=2, alpha=0.5).fit(pairs, ratings.mark)
    tw.io.save(model, "model")
    result = thalweg("predict model -", stdin=pairs.to_csv(index=False))
    assert np.allclose(pd.read_csv(io.StringIO(result.stdout)).prediction, model.predict(pairs))
    assert thalweg.json("recommend model --user 7")["items"] == list(model.recommend(7).item)


def test_a_few_ratings_with_a_repeat(thalweg):
    Path("few.csv").write_text("\ufeff1,a,5\n1,b,4\n2,a,2\n2,c,1\n3,b,3\n1,a,1\n", "utf-8")
    out = thalweg.json("complete few.csv --save model --plot picture.png")
    assert (out["n_users"], out["n_items"], out["n_ratings"]) == (3, 3, 5)
    assert "repeat" in thalweg("complete few.csv").stderr
    assert thalweg.json("recommend model --user 1 -n 3")["items"] == ["c"]


def test_bad_input_gets_one_message(thalweg, ratings):
    assert "did you mean 'mark'" in thalweg.error("complete ratings.csv --rating marks")
    assert "not a thalweg model" in thalweg.error("recommend ratings.csv --user 1")
    Path("bad.csv").write_text("1,a,5\n1,b,good\n2,a,2\n")
    assert "bad.csv: line 2" in thalweg.error("complete bad.csv")
