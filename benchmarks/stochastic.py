"""SAGA and SVRG on ℓ1-logistic regression, beside scikit-learn's saga, to the same objective."""

import sys
import warnings

import numpy as np
from sklearn.datasets import load_svmlight_file
from sklearn.linear_model import LogisticRegression

import thalweg as tw
from benchmarks.harness import DATA, best_time, correlated_data, print_table
from thalweg.functions import L1, Logistic

HEADER = ["ℓ1 weight", "their passes", "their excess", "their s"]
HEADER += [f"{name} {what}" for name in ("SAGA", "SVRG") for what in ("passes", "s", "speed-up")]


def sms():
    if not (path := DATA / "text" / "sms_spam.libsvm").exists():
        print("Skipping SMS: the data set is absent.")
        return
    X, y = load_svmlight_file(path)
    X.indices, X.indptr = X.indices.astype(np.int32), X.indptr.astype(np.int32)
    cases = [(10.0, 30), (10.0, 100), (1.0, 30), (1.0, 100)]
    print_table("SMS, 5574 × 8713, sparse", HEADER, (compare(X, y, *case) for case in cases))


def dense():
    X, response = correlated_data(10_000, 100, 0.5)
    X, y = np.ascontiguousarray(X), np.sign(response)
    print_table("Gaussian, 10000 × 100, dense", HEADER, [compare(X, y, 10.0, 15)])


def compare(X, y, weight, passes):
    """Give scikit-learn some passes, and stop each method when its objective is as low."""
    objective = Logistic(X, y) + weight * L1()
    peer = LogisticRegression(
        C=1 / weight,
        l1_ratio=1,
        solver="saga",
        fit_intercept=False,
        tol=0,
        max_iter=passes,
        random_state=0,
    )
    with warnings.catch_warnings(action="ignore"):
        their_seconds, _ = best_time(lambda: peer.fit(X, y), repeats=3, budget=0.5)
    target, optimum = objective(peer.coef_[0]), tw.minimize(objective).fun
    row = [weight, passes, target / optimum - 1, their_seconds]
    for method in ("saga", "svrg"):
        seconds, result = best_time(lambda m=method: reach(X, y, weight, m, target), 3, budget=10)
        assert result.fun <= target
        row += [result.nit, seconds, their_seconds / seconds]
    return row


def reach(X, y, weight, method, target):
    objective = Logistic(X, y) + weight * L1()
    return tw.minimize(objective, method=method, tol=0, callback=lambda state: state.fun <= target)


TABLES = {"sms": sms, "dense": dense}

if __name__ == "__main__":
    for name in sys.argv[1:] or TABLES:
        TABLES[name]()
