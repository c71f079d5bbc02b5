"""Three methods on one problem: least squares on the ℓ1 ball.

Give a file name to save the picture: python examples/landscape.py landscape.png
"""

import sys

import numpy as np
from matplotlib.figure import Figure

import thalweg as tw
from thalweg.functions import LeastSquares
from thalweg.methods import ProximalGradient, Subgradient
from thalweg.sets import L1Ball
from thalweg.steps import Constant, Diminishing

A = np.array([[1.0, -2.4], [0.55, 0.35]])
objective, ball = LeastSquares(A, A @ [1.15, 0.62]), L1Ball(1)
runs = {
    "subgradient": (Subgradient(step=Diminishing(0.3)), [-0.45, 0.55]),
    "projected gradient": (ProximalGradient(step=Constant()), [-0.95, 0.0]),
    "accelerated": (ProximalGradient(step=Constant(), accelerated=True), [-0.1, -0.9]),
}


def solve(method, start):
    route = [start]
    result = tw.minimize(
        objective,
        start,
        subject_to=ball,
        method=method,
        max_iter=60,
        callback=lambda state: route.append(state.x),
    )
    return result, route


results, routes = {}, {}
for name, (method, start) in runs.items():
    results[name], routes[name] = solve(method, start)
    print(f"{name:>18}: {results[name].nit:2} iterations, {results[name].certificate}")

figure = Figure(figsize=(9, 3.8), layout="constrained")
left, right = figure.subplots(1, 2, width_ratios=[1, 1.15])
tw.plot.landscape(objective, routes, subject_to=ball, ax=left)
tw.plot.convergence(results, ax=right)
left.legend(fontsize="small", loc="upper left")
right.legend(fontsize="small", loc="upper right")
if len(sys.argv) > 1:
    figure.savefig(sys.argv[1], dpi=100)
