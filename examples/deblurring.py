"""Sharpens a blurred, noisy photograph. Needs scikit-image and Matplotlib."""

import matplotlib.pyplot as plt
import numpy as np
from skimage import data

import fastadmm as fa
from fastadmm import operators as op

photograph = data.camera()[::2, ::2] / 255
blur = op.Convolution(np.full((9, 9), 1 / 81), photograph.shape)
seen = blur @ photograph + 0.003 * np.random.default_rng(0).standard_normal(photograph.shape)

result = fa.reconstruct(blur, seen, photograph.shape, tv=2e-4, wavelet=5e-5)
print(result)

panels = {"original": photograph, "blurred": seen, "restored": result.x}
figure, axes = plt.subplots(1, 3, figsize=(8, 3), layout="constrained")
for ax, (title, image) in zip(axes, panels.items(), strict=True):
    ax.imshow(image, cmap="gray", vmin=0, vmax=1)
    ax.set(title=title, xticks=[], yticks=[])
figure.savefig("deblurring.png")
