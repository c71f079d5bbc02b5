"""The measurements of coded diffraction, applied by the FFT."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from thalweg.core.checks import as_finite
from thalweg.numerics.arrays import Array

__all__ = ["coded_diffraction"]


def coded_diffraction(masks: ArrayLike) -> LinearOperator:
    """The operator that multiplies a signal by each mask and takes the unitary Fourier transform.

    Parameters
    ----------
    masks : array of shape (n_masks, *signal_shape)
        Real or complex. The signal may have any number of dimensions.

    Returns
    -------
    LinearOperator
        From the flattened signal to the flattened stack of transforms.
    """
    from scipy import fft

    stack = as_finite(masks, "masks")
    if stack.ndim < 2 or not stack.size:
        raise ValueError(f"masks must have shape (n_masks, *signal_shape), not {stack.shape}")
    shape, axes, conjugates = stack.shape[1:], tuple(range(1, stack.ndim)), stack.conj()

    def forward(x: Array) -> Array:
        spectra = fft.fftn(stack * x.reshape(shape), axes=axes, norm="ortho", overwrite_x=True)
        return np.ravel(spectra)

    def adjoint(y: Array) -> Array:
        waves = fft.ifftn(y.reshape(stack.shape), axes=axes, norm="ortho")
        return np.ravel(np.einsum("k...,k...->...", conjugates, waves))

    return LinearOperator((stack.size, math.prod(shape)), forward, adjoint, dtype=np.complex128)
