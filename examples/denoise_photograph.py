"""Remove noise from a photograph by total variation, with a proof of how near the optimum it is."""

import numpy as np
from sklearn.datasets import load_sample_image

import thalweg as tw
from thalweg.functions import SquaredL2, TotalVariation
from thalweg.sets import Box

clean = load_sample_image("china.jpg")[60:188, 100:228].mean(axis=2) / 255
noisy = clean + 0.1 * np.random.default_rng(0).standard_normal(clean.shape)

objective = SquaredL2().shift(noisy) + 0.06 * TotalVariation(isotropic=True)
result = tw.minimize(objective, noisy, subject_to=Box(0, 1), tol=1e-5)

print(result)
for name, image in (("noisy", noisy), ("denoised", result.x)):
    decibels = -10 * np.log10(np.mean((image - clean) ** 2))
    print(f"peak signal-to-noise ratio, {name}: {decibels:.1f} dB")
