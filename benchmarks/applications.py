"""From statement to answer, against CVXPY: `python -m benchmarks.applications [name ...]`.

Each function makes the data, and returns the same problem as thalweg's user and CVXPY's write it.
"""

import sys
from functools import partial
from importlib.util import find_spec

import numpy as np
from scipy import sparse

import thalweg as tw
from benchmarks.harness import best_time, print_table
from thalweg.functions import Linear, Quadratic
from thalweg.sets import Affine, Box, Polyhedron

AGREEMENT = 1e-6
ASSETS, FACTORS, SECTORS = 500, 20, 10
RISK_AVERSION, MOST_IN_ASSET, MOST_IN_SECTOR = 5.0, 0.03, 0.12


def market(rng):
    """Expected returns, factor loadings, specific variances, and a row for each sector."""
    loadings = 0.05 * rng.standard_normal((ASSETS, FACTORS))
    loadings[:, 0] += 0.15
    places = rng.integers(SECTORS, size=ASSETS), np.arange(ASSETS)
    sectors = sparse.csr_array((np.ones(ASSETS), places))
    return rng.normal(0.06, 0.03, ASSETS), loadings, rng.uniform(0.01, 0.09, ASSETS), sectors


def weight_limits(w, sectors):
    return [w >= 0, w <= MOST_IN_ASSET, w.sum() == 1, sectors @ w <= MOST_IN_SECTOR]


def portfolio(rng):
    returns, loadings, specific, sectors = market(rng)
    covariance = loadings @ loadings.T + np.diag(specific)

    def ours():
        budget = Affine(np.ones((1, ASSETS)), 1)
        sets = Box(0, MOST_IN_ASSET) & budget & Polyhedron(sectors, MOST_IN_SECTOR)
        return tw.minimize(Quadratic(RISK_AVERSION * covariance, -returns), subject_to=sets)

    def theirs(cp):
        w = cp.Variable(ASSETS)
        risk = cp.quad_form(w, covariance, assume_PSD=True)  # Its own test is slow.
        objective = cp.Minimize(RISK_AVERSION / 2 * risk - returns @ w)
        return cp.Problem(objective, weight_limits(w, sectors))

    return ours, theirs


def factor_portfolio(rng):
    returns, loadings, specific, sectors = market(rng)

    def ours():  # The unknowns are the weights, and then the exposures to the factors.
        variances, free = np.append(specific, np.ones(FACTORS)), np.full(FACTORS, np.inf)
        objective = Quadratic(
            sparse.diags_array(RISK_AVERSION * variances), np.append(-returns, np.zeros(FACTORS))
        )
        box = Box(np.append(np.zeros(ASSETS), -free), np.append([MOST_IN_ASSET] * ASSETS, free))
        E = sparse.block_array(
            [[np.ones((1, ASSETS)), None], [loadings.T, -sparse.eye_array(FACTORS)]]
        )
        G = sparse.hstack([sectors, sparse.csr_array((SECTORS, FACTORS))])
        sets = box & Affine(E, np.append(1, np.zeros(FACTORS))) & Polyhedron(G, MOST_IN_SECTOR)
        return tw.minimize(objective, subject_to=sets)

    def theirs(cp):
        w = cp.Variable(ASSETS)
        risk = cp.sum_squares(loadings.T @ w) + specific @ cp.square(w)
        objective = cp.Minimize(RISK_AVERSION / 2 * risk - returns @ w)
        return cp.Problem(objective, weight_limits(w, sectors))

    return ours, theirs


def transport(rng, n=200):
    sources, sinks = rng.random((2, n, 2))
    cost = np.linalg.norm(sources[:, None] - sinks, axis=2)
    supply, demand = (n * rng.dirichlet(np.full(n, 5.0)) for _ in range(2))

    def ours():
        identity, ones = sparse.eye_array(n), np.ones((1, n))
        sums = sparse.vstack([sparse.kron(identity, ones), sparse.kron(ones, identity)])
        sets = Box(0, None) & Affine(sums, np.append(supply, demand))
        return tw.minimize(Linear(cost.ravel()), subject_to=sets)

    def theirs(cp):
        plan = cp.Variable((n, n), nonneg=True)
        sums = [plan.sum(axis=1) == supply, plan.sum(axis=0) == demand]
        return cp.Problem(cp.Minimize(cp.sum(cp.multiply(cost, plan))), sums)

    return ours, theirs


def control(rng, steps=100, masses=6):
    """Bring a chain of masses and springs to rest, with a bounded force on every other mass."""
    from scipy.linalg import expm

    states, inputs, effort, most_force, most_state = 2 * masses, masses // 2, 0.1, 0.5, 2.5
    flow = np.zeros((states + inputs, states + inputs))
    flow[:masses, masses:states] = np.eye(masses)
    flow[masses:states, :masses] = np.eye(masses, k=1) + np.eye(masses, k=-1) - 2 * np.eye(masses)
    flow[masses:states:2, states:] = np.eye(inputs)
    A, B = np.hsplit(expm(0.2 * flow)[:states], [states])
    start = np.append(rng.uniform(-2, 2, masses), np.zeros(masses))

    def ours():  # The unknowns are the states after each step, and then the forces.
        each, earlier = sparse.eye_array(steps), sparse.eye_array(steps, k=-1)
        dynamics = sparse.hstack(
            [sparse.eye_array(steps * states) - sparse.kron(earlier, A), -sparse.kron(each, B)]
        )
        levels = np.append(A @ start, np.zeros((steps - 1) * states))
        counts = steps * states, steps * inputs
        weights, most = np.repeat([1, effort], counts), np.repeat([most_state, most_force], counts)
        sets = Box(-most, most) & Affine(dynamics, levels)
        return tw.minimize(Quadratic(sparse.diags_array(2 * weights)), subject_to=sets)

    def theirs(cp):
        x, u = cp.Variable((states, steps + 1)), cp.Variable((inputs, steps))
        later = x[:, 1:]
        rules = [x[:, 0] == start, later == A @ x[:, :-1] + B @ u]
        rules += [later >= -most_state, later <= most_state, u >= -most_force, u <= most_force]
        return cp.Problem(cp.Minimize(cp.sum_squares(later) + effort * cp.sum_squares(u)), rules)

    return ours, theirs


APPLICATIONS = {one.__name__: one for one in (portfolio, factor_portfolio, transport, control)}


def with_cvxpy(state, solver):
    import cvxpy as cp

    problem = state(cp)
    problem.solve(solver=solver)
    return problem


def main(names):
    failed = []

    def rows():
        for name in names or APPLICATIONS:
            ours, theirs = APPLICATIONS[name](np.random.default_rng(0))
            seconds, result = best_time(ours, budget=4.0)
            cells, errors = [], []
            for solver in (None, "CLARABEL"):
                taken, problem = best_time(partial(with_cvxpy, theirs, solver), budget=4.0)
                errors.append(abs(problem.value - result.fun) / abs(result.fun))
                used = "" if solver else f" ({problem.solver_stats.solver_name})"
                cells += [f"{taken:.3g}{used}", f"{errors[-1]:.0e}"]
            if result.certificate.claim != "global" or not np.max(errors) <= AGREEMENT:
                failed.append(name)
            yield name, result.x.size, result.certificate.claim, seconds, *cells

    header = ["problem", "unknowns", "claim", "seconds"]
    header += ["CVXPY's default", "difference", "with Clarabel", "difference"]
    print_table("From statement to answer", header, rows())
    return f"not certified, or not equal to CVXPY's value: {', '.join(failed)}" if failed else 0


if __name__ == "__main__":
    if find_spec("cvxpy") is None:
        print("CVXPY is not installed, so this benchmark is skipped.")
        sys.exit()
    sys.exit(main(sys.argv[1:]))
