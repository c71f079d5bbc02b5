"""How many Gaussian measurements iterative hard thresholding needs to find a sparse vector."""

import numpy as np

import thalweg as tw
from thalweg.functions import LeastSquares
from thalweg.sets import Sparse

LENGTH, TRIALS = 200, 8
MULTIPLES = (1, 2, 3, 4, 6)
rng = np.random.default_rng(0)


def recovers(sparsity, measurements):
    signal = np.zeros(LENGTH)
    signal[rng.choice(LENGTH, sparsity, replace=False)] = rng.standard_normal(sparsity)
    A = rng.standard_normal((measurements, LENGTH))
    result = tw.minimize(
        LeastSquares(A, A @ signal),
        subject_to=Sparse(sparsity),
        method="proximal_gradient",
        max_iter=150,
    )
    return np.linalg.norm(result.x - signal) < 1e-4 * np.linalg.norm(signal)


print(f"Share of signals with s non-zeros among n = {LENGTH} found from c·s·log(n/s) measurements")
print("   c" + "".join(f"{multiple:6}" for multiple in MULTIPLES))
for sparsity in (3, 6, 12):
    counts = [round(c * sparsity * np.log(LENGTH / sparsity)) for c in MULTIPLES]
    shares = [np.mean([recovers(sparsity, m) for _ in range(TRIALS)]) for m in counts]
    print(f"s={sparsity:<2}" + "".join(f"{share:6.0%}" for share in shares))
