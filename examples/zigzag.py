"""Frank-Wolfe zigzags toward an optimum on a face of the set. Away steps cure that."""

import thalweg as tw
from thalweg.functions import SquaredL2
from thalweg.methods import FrankWolfe
from thalweg.sets import ConvexHull

triangle = ConvexHull([[-1.0, 0.0], [1.0, 0.0], [0.0, 1.0]])
distance = SquaredL2().shift([0.1, -0.2])  # The nearest point is (0.1, 0), on the lower edge.

for variant in ("vanilla", "away", "pairwise", "blended", "fully_corrective"):
    method = FrankWolfe(variant=variant)
    res = tw.minimize(distance, [0.0, 1.0], subject_to=triangle, method=method, max_iter=1000)
    print(f"{variant:17}{res.nit:5} iterations, {len(res.atoms)} atoms, {res.certificate}")
