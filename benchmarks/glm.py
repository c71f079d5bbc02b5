"""Logistic paths and MCP beside their peers: `python -m benchmarks.glm [logistic|mcp]`."""

import sys
from contextlib import nullcontext
from functools import partial

import numpy as np
from scipy.special import entr, expit
from sklearn.datasets import load_svmlight_file

from benchmarks.harness import DATA, best_time, correlated_data, geometric_mean, print_table
from benchmarks.lasso import OUR_GAP, PEER_GAP, cell, data_sets, grid
from benchmarks.peers import Adelie, capped_time, is_installed
from thalweg.estimators import MCPRegressor
from thalweg.functions import MCP
from thalweg.models import lasso_path

PEER_LIMIT = 6  # Seconds. A peer that needs more is credited with this time.
GAMMA = 3.0


def labelled_sets():
    """(name, X, signs, depth of the grid)."""
    for name, X, y in data_sets(["leukemia", "colon"]):
        yield name, X, np.sign(y), 0.01
    if (path := DATA / "text" / "sms_spam.libsvm").exists():
        X, y = load_svmlight_file(str(path))
        X = X.tocsc()
        X.indices, X.indptr = X.indices.astype(np.int32), X.indptr.astype(np.int32)
        yield "SMS", X, y, 0.001
    else:
        print("Skipping SMS: the data set is absent.")
    for n, p, correlation in ((300, 10_000, 0.5), (2000, 200, 0.9)):
        X, y = correlated_data(n, p, correlation)
        yield f"{n:,} × {p:,}", X, np.sign(y), 0.01


def worst_gap(X, y, alphas, coefs):
    """The largest duality gap along a path with no intercept, over the empty model's loss."""
    if len(coefs) < len(alphas):
        return np.inf
    margins = y[:, None] * (X @ coefs.T)
    misses = expit(-margins)
    pulls = np.abs(X.T @ (y[:, None] * misses)).max(axis=0) / len(y)
    misses *= np.minimum(1, alphas / pulls)
    primal = np.logaddexp(0, -margins).mean(axis=0) + alphas * np.abs(coefs).sum(axis=1)
    return (primal - (entr(misses) + entr(1 - misses)).mean(axis=0)).max() / np.log(2)


def celer(X, y, alphas):
    from celer import celer_path

    return celer_path(X, y, "logreg", alphas=alphas * len(y), tol=PEER_GAP, max_iter=100)[1].T


def skglm(X, y, alphas):
    """Its tolerance is on the gradient, so the gap is only about what is asked."""
    from skglm import SparseLogisticRegression

    model, coefs = SparseLogisticRegression(fit_intercept=False, warm_start=True), []
    for alpha in alphas:
        model.set_params(alpha=alpha, tol=PEER_GAP * alpha, max_iter=100).fit(X, y)
        coefs.append(model.coef_[0].copy())
    return np.array(coefs)


def adelie_path(adelie, X, y, alphas):
    """(seconds, gap) at the loosest tolerance that reaches the gap, or once it gets slow."""
    for tol in (1e-7, 1e-9, 1e-11, 1e-12, 1e-13, 1e-14, 1e-15):
        options = {"tol": tol, "irls_tol": 1e-8, "max_iters": 10**7, "intercept": False}
        seconds, (coefs, _) = adelie.path(X, (y + 1) / 2, alphas, "binomial", **options)
        if (gap := worst_gap(X, y, alphas, coefs)) <= PEER_GAP or seconds > PEER_LIMIT / 6:
            break
    return seconds, gap


def logistic_table():
    peers = {peer.__name__: peer for peer in (celer, skglm) if is_installed(peer.__name__)}
    ratios = []

    def path(X, y, alphas):
        return lasso_path(X, y, alphas, loss="logistic", fit_intercept=False).coefs

    def rows(adelie):
        for name, X, y, depth in labelled_sets():
            alphas = grid(X, y / 2, depth)
            path(X, y, alphas[:20])  # Loads the kernels.
            ours, coefs = best_time(partial(path, X, y, alphas), 20, 1)
            our_gap = worst_gap(X, y, alphas, coefs)
            assert our_gap <= OUR_GAP
            # On SMS, adelie gives up at its limit of iterations after many seconds.
            results = [adelie_path(adelie, X, y, alphas)] if adelie and name != "SMS" else []
            cells = [cell(*result) for result in results] or (["not run"] if adelie else [])
            for peer in peers.values():
                limit = min([PEER_LIMIT, *(2 * seconds + 1 for seconds, _ in results)])
                peer(X, y, alphas[:2])  # Compiles it.
                if (outcome := capped_time(partial(peer, X, y, alphas), limit, 0.3)) is None:
                    results.append((limit, 0.0))
                    cells.append(f"> {1e3 * limit:.0f}")
                else:
                    results.append((outcome[0], worst_gap(X, y, alphas, outcome[1])))
                    cells.append(cell(*results[-1]))
            # A peer that misses the gap still counts, which can only favour it.
            ratios.append(min((seconds for seconds, _ in results), default=np.nan) / ours)
            yield name, 1e3 * ours, f"{our_gap:.0e}", *cells, ratios[-1]

    with Adelie() if is_installed("adelie") else nullcontext() as adelie:
        header = ["data", "thalweg", "its gap", *(["adelie"] if adelie else []), *peers, "speed-up"]
        print_table("Logistic ℓ1 path, ms (gap, if above 1e-6)", header, rows(adelie))
    print(f"\nGeometric mean: {geometric_mean(ratios):.1f}× the fastest peer.")


def mcp_objective(model, X, y):
    return np.mean((y - model.predict(X)) ** 2) / 2 + MCP(model.alpha, GAMMA)(model.coef_)


def mcp_table():
    if not is_installed("skglm"):
        return
    from skglm import MCPRegression

    names = ["riboflavin", "leukemia", "eyedata", "gasoline", "diabetes64"]
    speed_ups, excesses = [], []

    def rows():
        for name, X, y in data_sets([*names, "500 × 20,000", "5,000 × 500"]):
            for share in (0.2, 0.05, 0.01):
                alpha = share * grid(X, y)[0]
                peer = MCPRegression(alpha, GAMMA, tol=OUR_GAP * y.std(), max_iter=1000)
                models = MCPRegressor(alpha, GAMMA), peer
                for model in models:  # Any fit may reach code that is not yet compiled.
                    model.fit(X, y)
                ours, theirs = (best_time(partial(m.fit, X, y), 10, 0.3)[0] for m in models)
                assert models[0].certificate_.claim == "stationary"
                speed_ups.append(theirs / ours)
                excesses.append(mcp_objective(models[0], X, y) / mcp_objective(peer, X, y))
                yield name, share, 1e3 * ours, 1e3 * theirs, speed_ups[-1], f"{excesses[-1]:.4f}"

    header = ["data", "alpha ÷ largest", "thalweg", "skglm", "speed-up", "objective ÷ skglm's"]
    print_table("MCP at one alpha, ms", header, rows())
    print(
        f"\nGeometric means: {geometric_mean(speed_ups):.1f}× as fast, at "
        f"{geometric_mean(excesses):.3f} of the objective."
    )


TABLES = {"logistic": logistic_table, "mcp": mcp_table}

if __name__ == "__main__":
    for table in sys.argv[1:] or TABLES:
        TABLES[table]()
