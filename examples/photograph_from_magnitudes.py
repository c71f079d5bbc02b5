"""Recover a photograph from the magnitudes of four masked Fourier transforms.

Give a file name to save the picture: python examples/photograph_from_magnitudes.py photograph.png
"""

import sys

import numpy as np
from sklearn.datasets import load_sample_image

from thalweg.models import coded_diffraction, phase_retrieval

rng = np.random.default_rng(0)
photograph = load_sample_image("china.jpg")[:384:4, :576:4].mean(axis=2) / 255
A = coded_diffraction(1j ** rng.integers(4, size=(4, *photograph.shape)))
magnitudes = np.abs(A @ photograph.ravel())
noisy = np.abs(magnitudes + 0.05 * magnitudes.mean() * rng.standard_normal(magnitudes.size))

pictures = {"original": photograph}
print(f"{photograph.size:,} pixels from {magnitudes.size:,} magnitudes")
for name, measured in (("exact magnitudes", magnitudes), ("5% noise", noisy)):
    result = phase_retrieval(A, measured, real=True)
    pictures[name] = result.x.reshape(photograph.shape)
    error = np.linalg.norm(pictures[name] - photograph) / np.linalg.norm(photograph)
    print(f"{name}: relative error {error:.1e}, {result.certificate}")

if len(sys.argv) > 1:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 2.4), layout="constrained")
    for axes, (name, picture) in zip(figure.subplots(1, 3), pictures.items(), strict=True):
        axes.imshow(picture, cmap="gray", vmin=0, vmax=1)
        axes.set(title=name, xticks=[], yticks=[])
    figure.savefig(sys.argv[1])
