"""Repair correlations that were estimated pair by pair, and so do not form a valid matrix."""

import numpy as np

import thalweg as tw
from thalweg.functions import SquaredL2
from thalweg.sets import Box, PSDCone

rng = np.random.default_rng(0)
returns = rng.standard_normal((60, 3)) @ rng.standard_normal((3, 20))
returns += rng.standard_normal(returns.shape)
with_gaps = np.ma.array(returns, mask=rng.random(returns.shape) < 0.4)
estimate = np.ma.corrcoef(with_gaps, rowvar=False).filled()

unit_diagonal = Box(2 * np.eye(20) - 1, 1)
result = tw.minimize(SquaredL2().shift(estimate), subject_to=PSDCone() & unit_diagonal)

print(result)
print(f"least eigenvalue before: {np.linalg.eigvalsh(estimate)[0]:.3f}")
print(f"least eigenvalue after:  {np.linalg.eigvalsh(result.x)[0]:.1e}")
print(f"largest change to a correlation: {np.abs(result.x - estimate).max():.3f}")
