import csv
import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import thalweg as tw

TRAINING = "id,y,x,town\n" + "".join(
    f"{k:03},{1 + 2 * k + 10 * (k % 3 == 0)},{k},{'ABC'[k % 3]}\n" for k in range(12)
)


def rows(text):
    return list(csv.reader(io.StringIO(text)))


@pytest.fixture
def model(thalweg):
    thalweg("select - --target y --size 2 --save model", stdin=TRAINING)


def test_the_input_is_repeated_as_written_but_cannot_run(thalweg, model):
    Path("new.csv").write_text("=note;Town;X;id\n=1+1;A;-1,50;007\n\nok;B;2;008\n")
    thalweg("predict model new.csv --output out.csv")
    header, first, second = rows(Path("out.csv").read_text())
    assert header == ["'=note", "Town", "X", "id", "prediction"]
    assert first[:-1] == ["'=1+1", "A", "-1,50", "007"]
    assert [float(first[-1]), float(second[-1])] == pytest.approx([8, 5])


def test_every_row_gets_a_prediction(thalweg, model):
    result = thalweg("predict model -", stdin="x,town,prediction\nNA,Z,0\n")
    header, row = rows(result.stdout)
    assert header == ["x", "town", "input prediction", "prediction"]
    assert float(row[-1]) == pytest.approx(1 + 2 * 5.5)
    assert "1 missing value" in result.stderr
    assert "'Z'" in result.stderr


def test_models_fitted_in_python(thalweg):
    X, y = pd.DataFrame({"a": [1, 1, -1, -1], "b": [1, -1, 1, -1]}), [6, 4, 0, -2]
    tw.io.save(tw.estimators.Lasso(0.5).fit(X, y), "named")
    tw.io.save(tw.estimators.Lasso(0.5).fit(X.to_numpy(), y), "unnamed")
    for name, text in (("named", "b,a\n4,2\n"), ("unnamed", "2,4\n")):
        assert float(rows(thalweg(f"predict {name} -", stdin=text).stdout)[1][-1]) == pytest.approx(
            9
        )
    Path("gap.csv").write_text("a,b,c\n1,,3\n")
    assert "line 2, column 'b'" in thalweg.error("predict named gap.csv")
    assert "2 features" in thalweg.error("predict unnamed gap.csv")


def test_several_targets_get_a_column_each(thalweg):
    X = pd.DataFrame({"a": [1.0, -1.0]})
    tw.io.save(tw.estimators.Lasso(0.5).fit(X, [[2, 4], [-2, -4]]), "model")
    header, row = rows(thalweg("predict model -", stdin="a\n2\n").stdout)
    assert header == ["a", "prediction 1", "prediction 2"]
    assert np.array(row, dtype=float) == pytest.approx([2, 3, 7])


def test_bad_input_gets_one_message(thalweg, model):
    Path("new.csv").write_text("x,twon\n1,A\n")
    assert "did you mean 'twon'" in thalweg.error("predict model new.csv")
    assert "overwrite" in thalweg.error("predict model new.csv --output model")
    assert "--user" in thalweg.error("predict model new.csv --user x")
    assert "thalweg complete" in thalweg.error("recommend model --user 1")
    Path("cut").write_bytes(Path("model").read_bytes()[:-30])
    assert "cut short" in thalweg.error("predict cut new.csv")
    tw.io.save(tw.estimators.Lasso(), "unfitted")
    assert "not been fitted" in thalweg.error("predict unfitted new.csv")
