"""Parallel MRI of a phantom, from a quarter of k-space. Needs scikit-image and Matplotlib."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from skimage import data, transform

import fastadmm as fa
from fastadmm import operators as op


def scan(side: int = 128, coils: int = 8, seed: int = 0) -> tuple[Any, op.Operator, Any]:
    """A complex image, the scanner, and what it measures."""
    rng, shape = np.random.default_rng(seed), (side, side)
    y, x = np.mgrid[-1 : 1 : side * 1j, -1 : 1 : side * 1j]
    head = transform.resize(data.shepp_logan_phantom(), shape) * np.exp(1j * x * y)
    places = np.exp(2j * np.pi * np.arange(coils) / coils)[:, None, None]
    fields = 1 / (x + 1j * y - 1.6 * places)
    fields /= np.linalg.norm(fields, axis=0)
    lines = (abs(np.fft.fftfreq(side)) < 0.04) | (rng.permutation(side) < 0.18 * side)
    sampled = op.Mask(np.outer(lines, np.ones(side))) @ op.Fourier(shape)
    scanner = op.vstack([sampled @ op.Diagonal(field) for field in fields])
    noise = 0.005 * rng.standard_normal((scanner.shape[0], 2)) @ [1, 1j]
    signal = scanner @ head
    return head, scanner, signal + noise * (signal != 0)


if __name__ == "__main__":
    head, scanner, k_space = scan()
    result = fa.reconstruct(scanner, k_space, head.shape, tv=1e-3, wavelet=2e-4)
    print(result)

    panels = {"phantom": head, "zero filling": scanner.H @ k_space, "reconstructed": result.x}
    figure, axes = plt.subplots(1, 3, figsize=(8, 3), layout="constrained")
    for ax, (title, image) in zip(axes, panels.items(), strict=True):
        ax.imshow(abs(image), cmap="gray", vmin=0, vmax=0.6)
        ax.set(title=title, xticks=[], yticks=[])
    figure.savefig("mri.png")
