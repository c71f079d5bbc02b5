"""Complete one matrix with a limit on its rank, a nuclear ball, a nuclear penalty, and factors."""

import numpy as np

import thalweg as tw
from thalweg.estimators import MatrixCompletion
from thalweg.functions import Nuclear, ObservedEntries
from thalweg.sets import LowRank, NuclearBall

rng = np.random.default_rng(0)
truth = rng.standard_normal((60, 3)) @ rng.standard_normal((3, 40))
seen = rng.random(truth.shape) < 0.4
values = truth[seen] + 0.1 * rng.standard_normal(seen.sum())
loss, alpha = ObservedEntries(*seen.nonzero(), values, truth.shape), 0.5


def report(name, X, certificate):
    error = np.sqrt(np.mean((X - truth)[~seen] ** 2))
    rank = np.linalg.matrix_rank(X, rtol=1e-4)
    print(f"{name:<18} rank {rank:>2}, error on the unseen {error:.3f}, {certificate}")


# The limit on the rank shrinks nothing, so it predicts best, but it is not convex.
limited = tw.minimize(loss, subject_to=LowRank(3), tol=1e-6)
report("LowRank(3)", limited.x, limited.certificate)

# The other three are one convex problem, so they agree, and a gap proves each optimal.
penalised = tw.minimize(loss + alpha * Nuclear(), tol=1e-6)
report("alpha * Nuclear()", penalised.x, penalised.certificate)

in_ball = tw.minimize(loss, subject_to=NuclearBall(Nuclear()(penalised.x)), tol=1e-6)
report("NuclearBall", in_ball.x, in_ball.certificate)

# Only this one never forms the matrix, and so scales to millions of entries.
model = MatrixCompletion(alpha=alpha, count_power=0, biases=False, tol=1e-6)
model.fit(np.argwhere(seen), values)
U, V = model.user_factors_[model.users_.argsort()], model.item_factors_[model.items_.argsort()]
report("MatrixCompletion", U @ V.T, model.certificate_)
print(f"objective with the penalty {penalised.fun:.4f}, with factors {model.objective_:.4f}")
