"""A quadratic model in few variables, held as its eigenvalues and eigenvectors."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from thalweg.certificates.neighbourhood import Neighbourhood, Secant
from thalweg.numerics.arrays import EPSILON, Array, max_abs

NOISE_MARGIN = 6.0  # A gradient within this many standard deviations of 0 is rounding.
COARSEST = 2e-3  # A relative precision worse than this settles nothing.
_WEAK = 1e-5  # Below this share of the largest, an eigenvalue is measured a second time.


class ImpliedStep(NamedTuple):
    """Newton's step for the part of a gradient that is not noise, and the step noise implies.

    `is_resolved` is false when noise or conditioning hides the answer. `with_noise` is the step
    for the whole gradient, along the directions whose curvature is known.
    """

    step: Array
    blur: float = 0.0
    is_resolved: bool = True
    with_noise: Array | None = None


class Bending(NamedTuple):
    """The least curvature: its sign is 1, −1, or 0 when it is too small or fleeting to tell."""

    sign: int
    direction: Array


@dataclass(frozen=True)
class Spectrum:
    """The Hessian on the free variables, scaled so that the units of x do not matter.

    Attributes
    ----------
    weights : array
        D, for which D⁻¹HD⁻¹ has entries of about 1 at most; 0 for a variable that is held.
    values, doubts : array
        The eigenvalues of D⁻¹HD⁻¹, and how far each may be off.
    remeasured : array
        Which eigenvalues were too weak for the first differences to tell.
    surplus : array
        How much too high each may be besides, because its direction leans on steeper ones.
    directions : array
        The eigenvectors in the units of x, one to a column.
    """

    near: Neighbourhood
    given: bool
    weights: Array
    values: Array
    doubts: Array
    remeasured: Array
    surplus: Array
    directions: Array

    @classmethod
    def measure(cls, near: Neighbourhood, free: Array, given: bool) -> "Spectrum":
        """Decompose the Hessian that is given, or the one that differences of gradients show."""
        indices = np.flatnonzero(free)
        matrix, doubt = _entries(near, free, given)
        scale = _equilibrate(np.abs(matrix) + np.abs(doubt), near.size[indices])
        values, vectors = np.linalg.eigh(scale[:, None] * matrix * scale)
        weights, directions = np.zeros(free.size), np.zeros((free.size, indices.size))
        weights[indices], directions[indices] = 1 / scale, scale[:, None] * vectors
        doubts = np.abs(np.sum(directions[indices] * (doubt @ directions[indices]), axis=0))
        weak = (np.abs(values) < _WEAK * max_abs(values)) | (doubts > 0.1 * np.abs(values))
        weak, surplus = weak & (not given), np.zeros(indices.size)
        if weak.any():
            found = _remeasure(near, directions[:, weak])
            values[weak], doubts[weak], directions[:, weak], products = found
            surplus[weak] = (products @ directions[:, ~weak]) ** 2 @ (1 / np.abs(values[~weak]))
        doubts += 4 * EPSILON * max_abs(values) * math.sqrt(indices.size)
        return cls(near, given, weights, values, doubts, weak, surplus, directions)

    @property
    def is_firm(self) -> bool:
        """Whether every eigenvalue is clearly not 0."""
        return bool(np.all(np.abs(self.values) > 3 * self.doubts))

    def implied_step(self, gradient: Array, allowed: Array, noisy: bool) -> ImpliedStep:
        """Newton's step with each curvature taken as positive; if `noisy`, net of the noise."""
        slopes = gradient @ self.directions
        curvatures = np.maximum(np.abs(self.values), 1e-3 * self.doubts + 1e-300)
        if not noisy:
            return ImpliedStep(-self.directions @ (slopes / curvatures))
        free = self.weights > 0
        noise = self.near.gradient_noise(free, lambda g: g[free] @ self.directions[free])
        noise = NOISE_MARGIN * (noise + EPSILON * np.abs(gradient) @ np.abs(self.directions))
        step = -self.directions @ (np.where(np.abs(slopes) > noise, slopes, 0.0) / curvatures)
        reach = np.abs(self.directions / self.near.size[:, None]).max(axis=0)
        is_measured = np.abs(self.values) > self.doubts
        blurs = noise / curvatures * reach
        # Where noise leaves x undecided, the fall that it could hide must be of no account.
        hidden = (noise / reach)[~is_measured | (blurs > COARSEST)]
        stiffest = max_abs((self.values / reach**2)[is_measured & (blurs <= COARSEST)])
        is_resolved = not gradient.any() or max_abs(hidden) <= 1e-5 * stiffest
        firm = -self.directions @ np.where(is_measured, slopes / curvatures, 0.0)
        return ImpliedStep(step, max_abs(blurs[is_measured]), is_resolved, firm)

    def bending(self, step: Array) -> Bending:
        """The least curvature that still holds at twice the Newton step."""
        doubts = self.doubts + np.where(self.values > 0, self.surplus, 0.0)
        end = self.near.clip(self.near.x + 2 * step)
        steps = self.near.tuned_steps
        # Differences have shown that curvature holds over their own steps.
        exposed = math.inf if self.given else 0.1 * max_abs(step[steps > 0] / steps[steps > 0])
        is_exposed = (np.abs(self.values) < exposed) & (end != self.near.x).any()
        for j in np.flatnonzero(is_exposed | self.remeasured):
            again = self._curvatures_at(end, self.directions[:, j])
            doubts[j] += max_abs(again - self.values[j])
            if self.near.is_differenced and self.values[j] > 3 * doubts[j]:
                doubts[j] += _shortfall_of_values(self.near, self.directions[:, j], self.values[j])
        is_clear = np.abs(self.values) > 3 * doubts
        signs = np.where(is_clear, np.sign(self.values), 0)
        least = np.lexsort((self.values, signs))[0]
        return Bending(int(signs[least]), self.directions[:, least])

    def _curvatures_at(self, point: Array, direction: Array) -> Array:
        """Fresh measurements. A tuned secant is the best of several, so luck can flatter it."""
        if self.given:
            return np.array([direction @ self.near.product(direction, True, point)])
        reach = _along(self.near, direction, point).reach
        secants = (self.near.secant(direction, share * reach, point) for share in (0.7, 1.5))
        return np.array([direction @ secant.product for secant in secants])


def _entries(near: Neighbourhood, free: Array, given: bool) -> tuple[Array, Array]:
    """The symmetric Hessian on some variables, and the doubt about each entry."""
    indices = np.flatnonzero(free)
    doubt = np.zeros((indices.size, indices.size))
    if not given:
        columns = [near.column(i) for i in indices.tolist()]
        matrix = np.array([column.product[indices] for column in columns])
        doubt = np.array([column.doubt[indices] for column in columns])
    elif (matrix := near.given_matrix(free)) is not None:
        matrix = matrix if isinstance(matrix, np.ndarray) else matrix.toarray()
    else:
        axes = (np.eye(1, near.x.size, i)[0] for i in indices.tolist())
        matrix = np.array([near.product(axis, True)[indices] for axis in axes])
    # A curvature that cannot be computed is taken as 0, which supports no claim.
    matrix, doubt = (np.nan_to_num(m, posinf=0.0, neginf=0.0) for m in (matrix, doubt))
    return (matrix + matrix.T) / 2, (doubt + doubt.T) / 2


def _equilibrate(magnitudes: Array, size: Array) -> Array:
    """Scales that bring the largest entry of each row near 1 (Ruiz's iteration)."""
    scale = size / size.max()
    scale = scale / math.sqrt(max_abs(scale[:, None] * magnitudes * scale) or 1.0)
    for _ in range(12):
        largest = scale * np.max(magnitudes * scale, axis=1)
        scale = scale / np.sqrt(np.where(largest > 0, largest, 1.0))
    return scale


def _along(near: Neighbourhood, direction: Array, at: Array | None = None) -> Secant:
    """A secant whose reach suits the curvature in that one direction."""
    reach = near.unit(direction, near.tuned_steps)
    return near.tuned_secant(direction, reach, lambda v: abs(float(direction @ v)), at=at)


def _shortfall_of_values(near: Neighbourhood, direction: Array, curvature: float) -> float:
    """How much less the values bend than differences of differences say, where they can tell."""
    value = near.f(near.point)
    visible = math.sqrt(1e3 * EPSILON * abs(value) / curvature)
    length = max(visible, near.unit(direction, near.tuned_steps))
    ends = near.x + length * direction, near.x - length * direction
    if not all(map(near.holds, ends)):
        return 0.0
    bend = sum(near.value_at(end) - value for end in ends) / length**2
    return curvature - bend if bend < curvature else 0.0


def _remeasure(near: Neighbourhood, directions: Array) -> tuple[Array, Array, Array, Array]:
    """Eigenvalues, doubts, directions and their products with H, from differences in a subspace.

    Along an eigenvector, the errors of the large curvatures no longer reach the small one.
    """
    secants = [_along(near, direction) for direction in directions.T]
    products = np.nan_to_num([s.product for s in secants], posinf=0.0, neginf=0.0)
    block = products @ directions
    doubt = np.nan_to_num([s.doubt for s in secants], posinf=0.0, neginf=0.0) @ directions
    # Of an entry and its mirror image, the one that was measured with less doubt counts.
    error = np.abs(np.diag(doubt))
    share = (error + 1e-300) / (error[:, None] + error + 2e-300)
    values, vectors = np.linalg.eigh(share * block + (share * block).T)
    return values, error @ vectors**2, directions @ vectors, vectors.T @ products
