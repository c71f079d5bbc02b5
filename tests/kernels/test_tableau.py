import numpy as np

from thalweg.kernels.jit import jit_lean
from thalweg.kernels.tableau import Tableau, enter, leave


def test_tableau_holds_the_regressions_after_any_exchanges(rng):
    @jit_lean
    def toggle(tableau, gram, j):
        for slot in range(tableau.size[0]):
            if tableau.support[slot] == j:
                return leave(tableau, slot)
        return enter(tableau, gram, j)

    X = rng.standard_normal((40, 19))
    gram = X.T @ X
    tableau = Tableau(np.array([0]), np.empty(19, np.intp), np.empty((19, 19)), np.diag(gram) * 1)
    for j in rng.integers(19, size=60):
        toggle(tableau, gram, j)
        support = tableau.support[: tableau.size[0]]
        fits = np.linalg.lstsq(X[:, support], X)[0]
        unexplained = ((X - X[:, support] @ fits) ** 2).sum(axis=0)
        fits[:, support] = np.linalg.inv(gram[np.ix_(support, support)])
        unexplained[support] = -np.inf
        np.testing.assert_allclose(tableau.fits[: len(support)], fits, atol=1e-10)
        np.testing.assert_allclose(tableau.unexplained, unexplained, atol=1e-10)
