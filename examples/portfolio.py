"""A long-only portfolio: trade variance against return on the simplex."""

import numpy as np

import thalweg as tw
from thalweg.functions import Linear, Quadratic
from thalweg.sets import Box, Simplex

rng = np.random.default_rng(0)
assets = 50
exposures = 0.1 * rng.standard_normal((assets, 3)) + [0.15, 0, 0]
covariance = exposures @ exposures.T + np.diag(rng.uniform(0.01, 0.05, assets))
returns = 0.03 + 0.3 * exposures[:, 0] + 0.01 * rng.standard_normal(assets)

print("appetite  return  volatility  assets held  claim")
for appetite in (0.0, 0.1, 0.3, 1.0):
    res = tw.minimize(
        Quadratic(covariance) + Linear(-appetite * returns),
        subject_to=Simplex() & Box(0, 0.15),  # No more than 15% in one asset.
    )
    volatility, held = np.sqrt(res.x @ covariance @ res.x), np.count_nonzero(res.x)
    print(f"{appetite:8}{returns @ res.x:8.1%}{volatility:12.1%}{held:13}  {res.certificate.claim}")
