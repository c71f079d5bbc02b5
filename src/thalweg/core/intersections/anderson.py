"""Anderson's acceleration of a fixed-point iteration."""

from collections import deque
from collections.abc import Callable, Iterator

import numpy as np

from thalweg.numerics.arrays import Array, from_real, norm, to_real

_MEMORY = 10


def accelerated(
    step: Callable[[Array], Array], z: Array, *, settle: bool = False
) -> Iterator[tuple[Array, float]]:
    """Yield points and their residuals ‖step(z) − z‖, for a non-expansive `step`.

    An extrapolated point is kept only when it lowers the residual. With `settle` it first takes
    one plain step, which brings it back to a curved valley that extrapolation has left.
    """
    image = step(z)
    images: deque[Array] = deque(maxlen=_MEMORY + 1)
    residuals: deque[Array] = deque(maxlen=_MEMORY + 1)
    while True:
        residual = norm(image - z)
        yield z, residual
        images.append(to_real(image))
        residuals.append(to_real(image - z))
        if len(images) > 1 and residual > 0:
            trial = from_real(_extrapolated(np.array(images), np.array(residuals) / residual), z)
            trial = step(trial) if settle else trial
            trial_image = step(trial)
            if norm(trial_image - trial) < 0.999 * residual:
                z, image = trial, trial_image
                continue
        z, image = image, step(image)


def _extrapolated(images: Array, residuals: Array) -> Array:
    """The affine combination of the images whose residuals combine to the least norm."""
    changes = np.diff(residuals, axis=0)
    gram = changes @ changes.T
    # The ridge keeps the step short where the residual hardly changes.
    ridge = (1e-12 * np.trace(gram) + 1e-10) * np.eye(len(gram))
    weights = np.linalg.solve(gram + ridge, changes @ residuals[-1])
    return images[-1] - weights @ np.diff(images, axis=0)
