"""Write a sample model file for each estimator that has none: python -m tests.io.make_samples

The samples show that files of a released format still load, so none is ever written again.
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.base import is_classifier

import thalweg as tw

SAMPLES = Path(__file__).parent / "version_1"


def inputs(name):
    """Synthetic data that suits the estimator, from a formula so that it can never change."""
    rows = np.arange(36)
    X = pd.DataFrame(np.sin(np.outer(rows + 1, [1.0, 1.7, 2.3, 2.9])), columns=list("abcd"))
    y = 3 + 4 * X.a - 3 * X.c + 0.3 * np.cos(5.1 * rows)
    if name == "MatrixCompletion":
        pairs = pd.DataFrame({"user": rows // 4, "item": [f"00{k % 7}" for k in rows]})
        return pairs, y
    if name == "LowRankImputer":
        return X.assign(d=X.a + X.b).mask(np.arange(X.size).reshape(X.shape) % 7 == 0), None
    if is_classifier(getattr(tw.estimators, name)()):
        return X, np.where(y + 3 * np.cos(3.3 * rows) > 3, "yes", "no")
    return X, y


def fitted(name):
    return getattr(tw.estimators, name)().fit(*inputs(name))


def outputs(model, X):
    method = next(one for one in ("predict_proba", "predict", "transform") if hasattr(model, one))
    return np.asarray(getattr(model, method)(X))


def main():
    SAMPLES.mkdir(exist_ok=True)
    record = SAMPLES / "expected.json"
    expected = json.loads(record.read_text()) if record.exists() else {}
    for name in sorted({*tw.estimators.__all__} - {*expected}):
        model = fitted(name)
        tw.io.save(model, SAMPLES / f"{name}.thalweg")
        expected[name] = outputs(model, inputs(name)[0][:5]).tolist()
    lines = [f"  {json.dumps(name)}: {json.dumps(values)}" for name, values in expected.items()]
    record.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()
