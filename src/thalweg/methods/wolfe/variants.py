"""How each variant turns the oracle's atom into a move."""

from collections.abc import Callable, Iterator

import numpy as np

from thalweg.methods.wolfe.atoms import Atom
from thalweg.methods.wolfe.mixture import Move, toward
from thalweg.methods.wolfe.position import Position
from thalweg.numerics.cholesky import factor

_LOCAL_STEPS = 200


def vanilla(here: Position, atom: Atom, gap: float) -> Move:
    return toward(atom)


def away(here: Position, atom: Atom, gap: float) -> Move:
    """Go away from the worst active atom, if that is steeper than going toward the best."""
    mixture = here.mixture
    scores = mixture.scores(here.gradient)
    worst = int(np.argmax(scores))
    is_steeper = len(scores) > 1 and scores[worst] - mixture.weights @ scores > gap
    return mixture.away_from(worst) if is_steeper else toward(atom)


def pairwise(here: Position, atom: Atom, gap: float) -> Move:
    """Hand weight from the worst active atom to the oracle's."""
    return here.mixture.transfer(int(np.argmax(here.mixture.scores(here.gradient))), atom)


def blended(here: Position, atom: Atom, gap: float) -> Move:
    """Trade among the active atoms while that is as steep as taking a new one."""
    move, steepness = _best_trade(here)
    return move if steepness >= gap else toward(atom)


VARIANTS: dict[str, Callable[[Position, Atom, float], Move]] = {
    "vanilla": vanilla,
    "away": away,
    "pairwise": pairwise,
    "blended": blended,
    "fully_corrective": vanilla,  # Followed by `corrections`.
}


def corrections(current: Callable[[], Position], gap: float) -> Iterator[Move]:
    """Moves that minimise the objective over the active atoms. `current` gives the position.

    On a convex quadratic these are Wolfe's minor cycles: head for the minimiser on the atoms'
    affine hull, and drop an atom if one runs out of weight on the way.
    """
    outer = current().view.outer
    if outer.is_quadratic and outer.is_convex and outer.offers("hvp"):
        while (count := len(current().mixture.atoms)) > 1:
            if (move := _toward_affine_minimiser(current())) is not None:
                yield move
            if len(current().mixture.atoms) == count:
                break
        return
    for _ in range(_LOCAL_STEPS):
        move, steepness = _best_trade(current())
        if steepness <= 1e-3 * gap:
            return
        yield move


def _best_trade(here: Position) -> tuple[Move, float]:
    scores = here.mixture.scores(here.gradient)
    best, worst = int(np.argmin(scores)), int(np.argmax(scores))
    return here.mixture.transfer(worst, here.mixture.atoms[best]), scores[worst] - scores[best]


def _toward_affine_minimiser(here: Position) -> Move | None:
    view, mixture = here.view, here.mixture
    images = np.array([view.of_atom(atom, keep=True) for atom in mixture.atoms])
    edges = images[1:] - images[0]
    if (form := view.outer._isotropic()) is not None:
        bent = form[0] * edges
    else:
        bent = np.array([view.outer.hvp(here.z, edge) for edge in edges])
    edges = edges.reshape(len(edges), -1).conj()
    if (solve := factor((edges @ bent.reshape(edges.shape).T).real)) is None:
        return None
    change = -solve((edges @ here.outer_gradient.ravel()).real)
    change = np.append(-change.sum(), change)
    if not (falling := change < 0).any():
        return None
    limit = float(np.min(mixture.weights[falling] / -change[falling]))
    return Move(0.0, list(zip(change, mixture.atoms, strict=True)), limit)
